#include "reader.hpp"

namespace surveydiag {

Pilot pilot(const Rows& rows, Index enough) {
  using namespace detail;
  const Index columns = rows.width();
  constexpr double infinity = std::numeric_limits<double>::infinity();
  const Model model = null_model(columns);
  const Coding coding(rows, model);
  Reader reader(rows, model, coding, panel_rows_for(columns));
  Pilot result;
  result.mean = Vector::Zero(columns);
  result.lowest = Vector::Constant(columns, infinity);
  result.highest = -result.lowest;

  // Each sweep takes short runs from across all the rows, which may be sorted by anything.
  constexpr Index run = 2 * kPad, runs_per_sweep = 16;
  const Index gap = run * std::max<Index>(1, rows.count / (run * runs_per_sweep));
  Tally tally;
  for (Index start = 0; start < gap && tally.used < enough; start += run) {
    for (Index first = start; first < rows.count; first += gap) {
      reader.read({first, static_cast<int>(std::min(run, rows.count - first))}, tally);
      for (int r = 0; r < reader.panel.rows; ++r) {
        if (!reader.used(r)) continue;
        const Eigen::Map<const Vector> x(reader.panel.data + r * reader.panel.stride, columns);
        const double weight = std::abs(reader.input.weight[r]);
        result.weight += weight;
        // Running means, which are exact for a constant column.
        const double share = weight / result.weight;
        result.response_mean += share * (reader.input.response[r] - result.response_mean);
        result.mean += share * (x - result.mean);
        result.lowest = result.lowest.cwiseMin(x);
        result.highest = result.highest.cwiseMax(x);
      }
    }
  }
  result.used = tally.used;
  return result;
}

Matrix column_ends(const Rows& rows, const Runtime& runtime) {
  using namespace detail;
  const Index columns = rows.width();
  const Model model = null_model(columns);
  const Coding coding(rows, model);
  const int capacity = panel_rows_for(columns);
  const Matrix none = Eigen::Vector2d(kInfinity, -kInfinity).replicate(1, columns);
  const auto widen = [](Matrix& ends, const auto& low, const auto& high) {
    ends.row(0) = ends.row(0).cwiseMin(low), ends.row(1) = ends.row(1).cwiseMax(high);
  };
  Matrix whole = none;
  reduce_chunks<Matrix>(
      Chunks(rows.count, 8 * columns + 128, capacity), runtime,
      [&] { return Reader(rows, model, coding, capacity); },
      [&](Reader& reader, Matrix& part, Range range) {
        part = none;
        Tally tally;
        for_each_panel(range, capacity, [&](Selection selection) {
          reader.read(selection, tally, selection.first + capacity);
          const auto panel = as_matrix(reader.panel);
          for (int r = 0; r < selection.count; ++r) {
            if (reader.used(r)) widen(part, panel.row(r), panel.row(r));
          }
        });
      },
      [&](const Matrix& part) { widen(whole, part.row(0), part.row(1)); });
  return whole;
}

}  // namespace surveydiag
