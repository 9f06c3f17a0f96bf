// Passes that average the rows' means, or their slopes, with some variables set to chosen values.
#pragma once

#include <optional>
#include <vector>

#include "surveydiag/model.hpp"
#include "surveydiag/rows.hpp"
#include "surveydiag/runtime.hpp"

namespace surveydiag {

// Terms that stand for some of the model's columns. There may be none.
struct SomeColumns {
  Rows rows;
  std::vector<Index> columns;  // the model's column for each of theirs
};

// Gives each row a value: its mean or, with `derivative`, the slope of its mean.
struct Scenario {
  SomeColumns setting;           // takes the place of Scenarios::replaced
  std::optional<double> offset;  // takes the place of the rows' own
  SomeColumns derivative;        // of the columns; those that are listed twice add up
  double offset_derivative = 0;
};

struct Scenarios {
  SomeColumns replaced;  // as they are in the data
  std::vector<Scenario> each;
};

struct Averages {
  double weight = 0;
  Vector totals;     // of weight x value, by scenario
  Matrix gradients;  // of those totals in the coefficients, a row for each
  Matrix by_cell;    // a row for each cell: its weight, then its totals
};

// With a replicate's weights, only `weight` and `totals` are summed.
Averages sum_scenarios(const Rows& rows, const Model& model, const Scenarios& scenarios,
                       Column replicate, const Runtime& runtime);

// Writes value - centre + u (x - shift)' direction: what each row adds to the error of an average.
// There is a centre, a column of `directions` and Rows::count outputs for each scenario. A row
// that is left out gets NaN.
void linearize_scenarios(const Rows& rows, const Model& model, const Scenarios& scenarios,
                         const VectorView& centres, const MatrixView& directions, double* output,
                         const Runtime& runtime);

}  // namespace surveydiag
