// Sums of the squares of v = (x - shift)' basis, for the intervals of VIFs and for effective
// degrees of freedom. Sums of different rows merge by addition.
#pragma once

#include "surveydiag/model.hpp"
#include "surveydiag/rows.hpp"
#include "surveydiag/runtime.hpp"

namespace surveydiag {

// A row for each cell: its sum of w gamma v^2 or, with `of_scores`, of (w u v)^2.
Matrix squares_by_cell(const Rows& rows, const Model& model, const MatrixView& basis,
                       bool of_scores, const Runtime& runtime);

// A row for each cell: its sum of (w gamma v^2)^2.
Matrix fourth_powers_by_cell(const Rows& rows, const Model& model, const MatrixView& basis,
                             const Runtime& runtime);

// A row for each column of `replicates`: the sum of gamma v^2 under those weights.
Matrix squares_by_replicate(const Rows& rows, const Model& model, const MatrixView& basis,
                            const Rows& replicates, const Runtime& runtime);

// The first half of the basis gives the terms' residuals and the second their centred columns.
// Each is scaled so that w gamma v^2 is a row's share of its term's information.
struct RowDeletion {
  Codes widths;          // the directions of each term, which are adjacent
  Vector score_scales;   // by direction: one over the variance of the total of w u v
  Matrix score_means;    // by cell and direction
  Vector score_factors;  // by cell: what the squares about that mean count for in the variance
  Vector weights;        // by cell: what a deletion counts for in the jackknife
};

// Deleting a row changes the log of a term's classical VIF by c, and that of its design's ratio
// by d. Returns the weighted sums of d, c, d d, d c and c c, with a column for each term.
Matrix jackknife_rows(const Rows& rows, const Model& model, const MatrixView& basis,
                      const RowDeletion& deletion, const Runtime& runtime);

}  // namespace surveydiag
