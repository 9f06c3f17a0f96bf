// Sums by group under many sets of weights, all in one pass over the rows.
#pragma once

#include <vector>

#include "surveydiag/matrix.hpp"
#include "surveydiag/rows.hpp"
#include "surveydiag/runtime.hpp"

namespace surveydiag {

// A row whose code is negative is left out, whatever its value and its weights are.
struct Grouping {
  const std::int32_t* codes;
  Index groups;
  Column values;  // without any, each is 1
};

// For each grouping, the weighted values' sums: a row for each group, and a column for each set of
// weights.
std::vector<Matrix> sum_groups(Index rows, const std::vector<Column>& weights,
                               const std::vector<Grouping>& groupings, const Runtime& runtime);

}  // namespace surveydiag
