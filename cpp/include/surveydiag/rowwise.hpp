// Passes that return values for each row, or for each group of rows.
// Outputs are the caller's arrays of Rows::count values. A row left out gets NaN.
#pragma once

#include "surveydiag/model.hpp"
#include "surveydiag/rows.hpp"
#include "surveydiag/runtime.hpp"

namespace surveydiag {

// Null members are skipped.
struct FittedOutput {
  double *linear = nullptr, *mean = nullptr, *residual = nullptr, *pearson = nullptr;
  double *score = nullptr, *working_weight = nullptr;  // u and gamma, without the survey weight
  double* score_slope = nullptr;                       // u per unit of residual
};

void evaluate(const Rows& rows, const Model& model, const FittedOutput& output,
              const Runtime& runtime);

// Marks the rows that are kept, have a weight other than zero and miss no value.
void mark_complete(const Rows& rows, bool* complete, const Runtime& runtime);

// Writes (x - shift)' basis, row-major.
void project(const Rows& rows, const Model& model, const MatrixView& basis, double* output,
             const Runtime& runtime);

// For each group, the fall in the coefficients when its rows are deleted, in a `basis` where the
// information is the identity; NaN if the other rows cannot determine them.
Matrix delete_groups(const Rows& rows, const Model& model, const MatrixView& basis,
                     const CodesView& group_of_cell, Index groups, const Runtime& runtime);

// A row for each group: its information in that basis, flattened. Cells whose group is `groups`
// itself are passed over.
Matrix information_by_group(const Rows& rows, const Model& model, const MatrixView& basis,
                            const CodesView& group_of_cell, Index groups, const Runtime& runtime);

}  // namespace surveydiag
