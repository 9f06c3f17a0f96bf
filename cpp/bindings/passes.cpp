// The passes over the rows. Results are plain dicts and arrays, which can travel between machines.
#include "bindings.hpp"
#include "surveydiag/group_sums.hpp"
#include "surveydiag/influence.hpp"
#include "surveydiag/rowwise.hpp"
#include "surveydiag/sums.hpp"

namespace surveydiag::bindings {
namespace {

using namespace py::literals;
using Values = py::array_t<double>;

py::dict take_pilot(const OwnedRows& owned, Index enough) {
  const Pilot result = run_released(1, [&](const Runtime&) { return pilot(owned.rows, enough); });
  return py::dict("used"_a = result.used, "weight"_a = result.weight,
                  "response_mean"_a = result.response_mean, "mean"_a = result.mean,
                  "lowest"_a = result.lowest, "highest"_a = result.highest);
}

Request make_request(int information, int score_products, std::optional<Vector> cell_factors,
                     bool totals, std::optional<Matrix> preconditioner, double response_shift,
                     Index constant_column, double constant_value, Index sample_every) {
  if (information < 0 || information > 2 || score_products < 0 || score_products > 2) {
    throw py::value_error("unknown kind of sum");
  }
  return {static_cast<Information>(information),
          static_cast<ScoreProducts>(score_products),
          cell_factors ? std::move(*cell_factors) : Vector(),
          totals,
          preconditioner ? std::move(*preconditioner) : Matrix(),
          response_shift,
          constant_column,
          constant_value,
          sample_every};
}

py::dict take_sums(const OwnedRows& owned, const Model& model, const Request& request,
                   int threads) {
  Sums sums = run_released(threads, [&](const Runtime& runtime) {
    return accumulate(owned.rows, model, request, runtime);
  });
  const Tally& tally = sums.tally;
  return py::dict(
      "weight"_a = tally.weight, "deviance"_a = tally.deviance, "pearson"_a = tally.pearson,
      "residual_squares"_a = tally.residual_squares, "response"_a = tally.response,
      "response_squares"_a = tally.response_squares, "response_lowest"_a = tally.response_lowest,
      "response_highest"_a = tally.response_highest, "used"_a = tally.used,
      "out_of_range"_a = tally.out_of_range, "not_constant"_a = tally.not_constant,
      "first_infinite"_a = tally.first_infinite, "score"_a = py::cast(std::move(sums.score)),
      "information"_a = py::cast(std::move(sums.information)),
      "score_products"_a = py::cast(std::move(sums.score_products)),
      "totals"_a = py::cast(std::move(sums.totals)),
      "cell_used"_a = py::cast(std::move(sums.cell_used)));
}

std::vector<Column> views_of(const std::vector<py::array>& arrays, Index count) {
  std::vector<Column> columns;
  for (const py::array& array : arrays) columns.push_back(view_of(array, count));
  return columns;
}

py::dict take_replicate_sums(const OwnedRows& owned, const Model& model,
                             const std::vector<py::array>& arrays, const MatrixView& coefficients,
                             const Request& request, int threads) {
  const std::vector<Column> weights = views_of(arrays, owned.rows.count);
  ReplicateSums sums = run_released(threads, [&](const Runtime& runtime) {
    return accumulate_replicates(owned.rows, model, weights, coefficients, request, runtime);
  });
  return py::dict("score"_a = sums.score, "information"_a = py::cast(std::move(sums.information)),
                  "deviance"_a = sums.deviance, "out_of_range"_a = sums.out_of_range);
}

using Int32Array = py::array_t<std::int32_t, py::array::c_style | py::array::forcecast>;
using GroupingArguments = std::tuple<Int32Array, Index, std::optional<py::array>>;

std::vector<Matrix> take_group_sums(Index rows, const std::vector<py::array>& arrays,
                                    const std::vector<GroupingArguments>& arguments, int threads) {
  const std::vector<Column> weights = views_of(arrays, rows);
  std::vector<Grouping> groupings;
  for (const auto& [codes, groups, values] : arguments) {
    view_of(codes, rows);  // checks its shape
    groupings.push_back({codes.data(), groups, values ? view_of(*values, rows) : Column{}});
  }
  return run_released(threads, [&](const Runtime& runtime) {
    return sum_groups(rows, weights, groupings, runtime);
  });
}

double* add_output(py::dict& outputs, const char* name, Index count) {
  Values values(count);
  outputs[name] = values;
  return values.mutable_data();
}

py::dict take_fitted(const OwnedRows& owned, const Model& model,
                     const std::vector<std::string>& wanted, int threads) {
  py::dict outputs;
  const auto column = [&](const char* name) {
    const bool is_wanted = std::find(wanted.begin(), wanted.end(), name) != wanted.end();
    return is_wanted ? add_output(outputs, name, owned.rows.count) : nullptr;
  };
  const FittedOutput output{column("linear"),     column("mean"),  column("residual"),
                            column("pearson"),    column("score"), column("working_weight"),
                            column("score_slope")};
  run_released(threads,
               [&](const Runtime& runtime) { evaluate(owned.rows, model, output, runtime); });
  return outputs;
}

py::tuple take_influence(const OwnedRows& owned, const Model& model, Matrix basis, Vector variances,
                         Vector precisions, Matrix to_dfbetas, bool binary, double residual_unit,
                         Index extremes, int threads) {
  const InfluenceRequest request{std::move(basis),
                                 std::move(variances),
                                 std::move(precisions),
                                 std::move(to_dfbetas),
                                 binary,
                                 residual_unit,
                                 extremes};
  py::dict outputs;
  const auto column = [&](const char* name) { return add_output(outputs, name, owned.rows.count); };
  const InfluenceOutput output{
      column("leverage"),         column("pearson"), column("dffit"),          column("dffits"),
      column("extended_cooks_d"), column("step"),    column("largest_dfbetas")};
  const InfluenceSummary found = run_released(threads, [&](const Runtime& runtime) {
    return influence(owned.rows, model, request, output, runtime);
  });
  return py::make_tuple(
      outputs,
      py::dict("leverage_one"_a = found.leverage_one, "cell_residuals"_a = found.cell_residuals,
               "extremes"_a = found.extremes, "surprise"_a = found.surprise,
               "distance"_a = found.distance, "histograms"_a = found.histograms));
}

Matrix take_ends(const OwnedRows& owned, int threads) {
  return run_released(threads,
                      [&](const Runtime& runtime) { return column_ends(owned.rows, runtime); });
}

py::array take_complete(const OwnedRows& owned, int threads) {
  py::array_t<bool> complete(owned.rows.count);
  bool* out = complete.mutable_data();
  run_released(threads, [&](const Runtime& runtime) { mark_complete(owned.rows, out, runtime); });
  return std::move(complete);
}

Values take_projection(const OwnedRows& owned, const Model& model, const MatrixView& basis,
                       int threads) {
  Values values({owned.rows.count, Index{basis.cols()}});
  double* out = values.mutable_data();
  run_released(threads,
               [&](const Runtime& runtime) { project(owned.rows, model, basis, out, runtime); });
  return values;
}

Matrix take_deletions(const OwnedRows& owned, const Model& model, const MatrixView& basis,
                      const CodesView& group_of_cell, Index groups, int threads) {
  return run_released(threads, [&](const Runtime& runtime) {
    return delete_groups(owned.rows, model, basis, group_of_cell, groups, runtime);
  });
}

Matrix take_group_information(const OwnedRows& owned, const Model& model, const MatrixView& basis,
                              const CodesView& group_of_cell, Index groups, int threads) {
  return run_released(threads, [&](const Runtime& runtime) {
    return information_by_group(owned.rows, model, basis, group_of_cell, groups, runtime);
  });
}

}  // namespace

void register_passes(py::module_& module) {
  py::class_<Request>(module, "Request").def(py::init(&make_request));
  module.def("pilot", &take_pilot);
  module.def("column_ends", &take_ends);
  module.def("accumulate", &take_sums);
  module.def("accumulate_replicates", &take_replicate_sums);
  module.def("sum_groups", &take_group_sums);
  module.def("evaluate", &take_fitted);
  module.def("influence", &take_influence);
  module.attr("histogram_dropped_bits") = kDroppedBits;
  module.def("mark_complete", &take_complete);
  module.def("project", &take_projection);
  module.def("delete_groups", &take_deletions);
  module.def("information_by_group", &take_group_information);
}

}  // namespace surveydiag::bindings
