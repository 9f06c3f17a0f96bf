// Sums by group under many sets of weights, all in one pass over the rows.
#pragma once

#include <vector>

#include "surveydiag/matrix.hpp"
#include "surveydiag/rows.hpp"
#include "surveydiag/runtime.hpp"

namespace surveydiag {

// Each has a row for each group, and a column for each set of weights.
struct GroupSums {
  Matrix weights, weighted_values, squared_weights;
};

// A row whose group is negative is left out, whatever its value and its weights are.
// `probes` has a row for each group. If `probed` is not null, it gets the product of each row's
// weights with its group's probe, and 0 for a row left out.
GroupSums sum_groups(const CodesView& group, Column values, const std::vector<Column>& weights,
                     const MatrixView& probes, double* probed, const Runtime& runtime);

}  // namespace surveydiag
