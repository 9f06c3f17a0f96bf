// What deleting each row would do, and a summary of that from which to find the suspect rows.
#pragma once

#include <vector>

#include "surveydiag/model.hpp"
#include "surveydiag/rows.hpp"
#include "surveydiag/runtime.hpp"

namespace surveydiag {

struct InfluenceRequest {
  // In `basis`, the information is the identity and the score covariance is diag(variances).
  Matrix basis;
  Vector variances, precisions;  // the second is the diagonal of the first's pseudo-inverse
  Matrix to_dfbetas;    // a row's DFBETAS are its step times (x - shift)' to_dfbetas; may be empty
  bool binary = false;  // whether every response is 0 or 1
  double residual_unit = 1;  // the Pearson residuals' root mean square
  Index extremes = 0;        // how many rows to keep for each statistic
};

// The caller's arrays of Rows::count values. A row left out gets NaN.
struct InfluenceOutput {
  double *leverage, *pearson, *dffit, *dffits, *extended_cooks_d;
  double* step;  // w u / (1 - leverage): dfbeta is this times the inverse information times x
  double* largest_dfbetas;  // in size, over the coefficients
};

// A histogram's bin is a size as a float32, without this many of its last bits.
constexpr int kDroppedBits = 18;

struct InfluenceSummary {
  Index leverage_one = 0;
  Matrix cell_residuals;  // by cell: the sum of the Pearson residuals, and that of their squares

  // The rows with the largest leverage, Pearson residual, DFFITS, Cook's D, DFBETAS, weight,
  // surprise or distance, in order. The earlier row wins a tie.
  std::vector<Index> extremes;
  // Of those: how far the response lies from what the other rows predict, in standard deviations
  // or as the root of the odds against it, and the predictors' squared distance from theirs.
  std::vector<double> surprise, distance;

  // Two rows: the surprises, and the largest DFBETAS per unit of surprise. For a binary response:
  // the largest DFBETAS under the outcome seen and under the other, each weighted by its chance.
  Matrix histograms;
};

InfluenceSummary influence(const Rows& rows, const Model& model, const InfluenceRequest& request,
                           const InfluenceOutput& output, const Runtime& runtime);

}  // namespace surveydiag
