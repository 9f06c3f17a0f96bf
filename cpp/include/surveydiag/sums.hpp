// Passes over the rows that return sums. Sums of different rows merge by addition.
#pragma once

#include <limits>
#include <vector>

#include "surveydiag/model.hpp"
#include "surveydiag/rows.hpp"
#include "surveydiag/runtime.hpp"

namespace surveydiag {

// Rough column means and ranges, from evenly spread rows.
struct Pilot {
  Index used = 0;
  double weight = 0, response_mean = 0;
  Vector mean, lowest, highest;
};

// Stops once it has seen `enough` usable rows.
Pilot pilot(const Rows& rows, Index enough);

// Two rows: each column's lowest and highest value in the usable rows.
Matrix column_ends(const Rows& rows, const Runtime& runtime);

enum class Information { none, expected, observed };

// Sums of squared scores: c[cell] (w u)^2 x x' by design, w u^2 x x' as if sampled at random.
enum class ScoreProducts { none, by_design, simple_random };

struct Request {
  Information information = Information::expected;
  ScoreProducts score_products = ScoreProducts::none;
  Vector cell_factors;  // c above; empty for 1
  bool totals = false;
  // Upper triangular, or empty. The two p x p sums are of (x - shift)' preconditioner, which
  // keeps the digits that a plain Gram matrix of nearly dependent columns would lose.
  // A column that is left as the identity's can still be summed by its codes.
  Matrix preconditioner;
  double response_shift = 0;
  Index constant_column = -1;  // a column to compare with `constant_value`
  double constant_value = 1;
  Index sample_every = 1;  // above 1, only that share of the rows is read
};

struct Tally {
  double weight = 0, deviance = 0, pearson = 0, residual_squares = 0;
  double response = 0, response_squares = 0;  // weighted, about Request::response_shift
  double response_lowest = std::numeric_limits<double>::infinity();
  double response_highest = -std::numeric_limits<double>::infinity();
  Index used = 0, missing = 0;
  Index out_of_range = 0;  // rows whose mean the family or the link cannot take
  Index not_constant = 0;
  Index first_infinite = -1;  // a row with an infinite input

  void merge(const Tally& later);
};

struct Sums {
  Tally tally;
  Vector score;
  Matrix information, score_products;
  Matrix totals;     // scores by cell
  Counts cell_used;  // rows used by cell, with `totals`
};

Sums accumulate(const Rows& rows, const Model& model, const Request& request,
                const Runtime& runtime);

// Row r of each member belongs to replicate r; `information` holds its p x p matrix flattened.
// A pass without the information also saves the work of the deviance, and leaves both empty.
struct ReplicateSums {
  Matrix score, information;
  Vector deviance;
  Counts out_of_range;
};

// One pass for all replicates, each with its own weights and row of `coefficients`.
ReplicateSums accumulate_replicates(const Rows& rows, const Model& model,
                                    const std::vector<Column>& weights,
                                    const MatrixView& coefficients, const Request& request,
                                    const Runtime& runtime);

}  // namespace surveydiag
