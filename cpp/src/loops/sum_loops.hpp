// Products of a panel with a vector: along each row, or down the rows of each sampling unit.
#pragma once

#include "requests.hpp"

namespace surveydiag::detail {
namespace {

void multiply(Panel panel, const double* coefficients, double* linear, Lookahead ahead) {
  Requests requests(ahead, panel.rows / kLanes);
  for (int r = 0; r < panel.rows; r += kLanes) {
    requests.step();
    Vec sums[kLanes] = {};
    for (int j = 0; j < panel.columns; j += kLanes) {
      const Vec coefficient = load(coefficients + j);
      SURVEYDIAG_UNROLL
      for (int k = 0; k < kLanes; ++k) {
        sums[k] += load(panel.data + (r + k) * panel.stride + j) * coefficient;
      }
    }
    store(linear + r, sum_each(sums));
  }
}

template <int vectors>
SURVEYDIAG_INLINE void add_run(const double* row, int stride, const double* weights, int count,
                               double* target, Requests& requests) {
  Vec sums[vectors] = {};
  for (int r = 0; r < count; ++r, row += stride) {
    requests.step();
    SURVEYDIAG_UNROLL
    for (int v = 0; v < vectors; ++v) sums[v] += load(row + v * kLanes) * weights[r];
  }
  SURVEYDIAG_UNROLL
  for (int v = 0; v < vectors; ++v) store(target + v * kLanes, load(target + v * kLanes) + sums[v]);
}

void scatter(Panel panel, const double* weights, const std::int32_t* targets, double* totals,
             int totals_stride, Lookahead ahead) {
  const int width = vectors_in(panel.columns) * kLanes;
  Requests requests(ahead, panel.rows);
  // Runs of one target are summed in registers. Finding short runs costs more than it saves.
  int changes = 0;
  for (int r = 1; targets && r < panel.rows; ++r) changes += targets[r] != targets[r - 1];
  const bool long_runs = changes * 8 < panel.rows;
  for (int r = 0, end; r < panel.rows; r = end) {
    const double* row = panel.data + r * panel.stride;
    double* target = totals + (targets ? std::ptrdiff_t{targets[r]} * totals_stride : 0);
    end = changes == 0 ? panel.rows : r + 1;
    if (!long_runs) {
      requests.step();
      const Vec weight = splat(weights[r]);
      for (int j = 0; j < width; j += kLanes) {
        store(target + j, load(target + j) + load(row + j) * weight);
      }
      continue;
    }
    while (end < panel.rows && targets[end] == targets[r]) ++end;
    int j = 0;
    const auto add = [&](auto vectors) {
      for (constexpr int step = vectors.value * kLanes; j + step <= width; j += step) {
        add_run<vectors.value>(row + j, panel.stride, weights + r, end - r, target + j, requests);
      }
    };
    add(Vectors<8>{}), add(Vectors<4>{}), add(Vectors<3>{}), add(Vectors<2>{}), add(Vectors<1>{});
  }
}

template <int columns>
void add_rows_of(const double* panel, const Addition* next, const Addition* end, double* sums) {
  for (; next != end; ++next) {
    const double* row = panel + next->from;
    double* target = sums + next->to;
    const Vec value = splat(next->value);
    SURVEYDIAG_UNROLL
    for (int j = 0; j < columns; j += kLanes) {
      store(target + j, load(target + j) + load(row + j) * value);
    }
  }
}

void add_rows(Panel panel, const Addition* first, const Addition* end, double* sums) {
  const auto add = panel.columns <= kPad ? add_rows_of<kPad> : add_rows_of<kMostAdditionColumns>;
  add(panel.data, first, end, sums);
}

}  // namespace
}  // namespace surveydiag::detail
