// The passes that sum squares.
#include "surveydiag/squares.hpp"

#include "bindings.hpp"

namespace surveydiag::bindings {
namespace {

Matrix by_cell(const OwnedRows& owned, const Model& model, const MatrixView& basis, bool of_scores,
               int threads) {
  return run_released(threads, [&](const Runtime& runtime) {
    return squares_by_cell(owned.rows, model, basis, of_scores, runtime);
  });
}

Matrix fourth_powers(const OwnedRows& owned, const Model& model, const MatrixView& basis,
                     int threads) {
  return run_released(threads, [&](const Runtime& runtime) {
    return fourth_powers_by_cell(owned.rows, model, basis, runtime);
  });
}

Matrix by_replicate(const OwnedRows& owned, const Model& model, const MatrixView& basis,
                    const OwnedRows& replicates, int threads) {
  return run_released(threads, [&](const Runtime& runtime) {
    return squares_by_replicate(owned.rows, model, basis, replicates.rows, runtime);
  });
}

Matrix by_row(const OwnedRows& owned, const Model& model, const MatrixView& basis,
              const Codes& widths, const Vector& score_scales, const Matrix& score_means,
              const Vector& score_factors, const Vector& weights, int threads) {
  const RowDeletion deletion{widths, score_scales, score_means, score_factors, weights};
  return run_released(threads, [&](const Runtime& runtime) {
    return jackknife_rows(owned.rows, model, basis, deletion, runtime);
  });
}

}  // namespace

void register_squares(py::module_& module) {
  module.def("squares_by_cell", &by_cell);
  module.def("fourth_powers_by_cell", &fourth_powers);
  module.def("squares_by_replicate", &by_replicate);
  module.def("jackknife_rows", &by_row);
}

}  // namespace surveydiag::bindings
