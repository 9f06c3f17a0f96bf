// The passes behind predictive margins and average slopes.
#include "surveydiag/averages.hpp"

#include "bindings.hpp"

namespace surveydiag::bindings {
namespace {

// The views are valid while the caller holds the rows.
SomeColumns some_columns(py::handle pair) {
  const auto parts = pair.cast<py::tuple>();
  return {parts[0].cast<const OwnedRows&>().rows, parts[1].cast<std::vector<Index>>()};
}

Scenarios scenarios_of(const py::tuple& replaced, const std::vector<py::tuple>& each) {
  Scenarios scenarios{some_columns(replaced), {}};
  for (const py::tuple& parts : each) {
    scenarios.each.push_back({some_columns(parts[0]), parts[1].cast<std::optional<double>>(),
                              some_columns(parts[2]), parts[3].cast<double>()});
  }
  return scenarios;
}

py::tuple take_averages(const OwnedRows& owned, const Model& model, const py::tuple& replaced,
                        const std::vector<py::tuple>& each, const OptionalArray& weights,
                        int threads) {
  const Scenarios scenarios = scenarios_of(replaced, each);
  const Column replicate = weights ? view_of(*weights, owned.rows.count) : Column();
  const Averages sums = run_released(threads, [&](const Runtime& runtime) {
    return sum_scenarios(owned.rows, model, scenarios, replicate, runtime);
  });
  return py::make_tuple(sums.weight, sums.totals, sums.gradients, sums.by_cell);
}

py::array take_linearized(const OwnedRows& owned, const Model& model, const py::tuple& replaced,
                          const std::vector<py::tuple>& each, const VectorView& centres,
                          const MatrixView& directions, int threads) {
  const Scenarios scenarios = scenarios_of(replaced, each);
  py::array_t<double> values({static_cast<Index>(each.size()), owned.rows.count});
  double* out = values.mutable_data();
  run_released(threads, [&](const Runtime& runtime) {
    linearize_scenarios(owned.rows, model, scenarios, centres, directions, out, runtime);
  });
  return std::move(values);
}

}  // namespace

void register_averages(py::module_& module) {
  module.def("sum_scenarios", &take_averages);
  module.def("linearize_scenarios", &take_linearized);
}

}  // namespace surveydiag::bindings
