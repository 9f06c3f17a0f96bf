#include "surveydiag/squares.hpp"

#include <cmath>

#include "cell_totals.hpp"
#include "groups.hpp"

namespace surveydiag {
using namespace detail;
namespace {

using Lanes = Eigen::Map<Eigen::ArrayXd>;

// How the rows are read and multiplied by the basis.
struct SquaresPlan {
  SquaresPlan(const Rows& its_rows, const Model& its_model, const MatrixView& basis)
      : rows(its_rows),
        model(its_model),
        coding(rows, model, Work{0, basis.cols()}),
        capacity(coding.panel_rows(true)),
        chunks(rows.count, coding.cost(Work{0, basis.cols()}), capacity) {
    require(basis.rows() == rows.width() && basis.size() > 0, "the basis needs a row per column");
    contracted = coding.contract(basis);
  }

  const Rows& rows;
  const Model& model;
  Coding coding;
  int capacity;
  Chunks chunks;
  Matrix contracted;
};

class Projection {
 public:
  explicit Projection(const SquaresPlan& plan)
      : reader(plan.rows, plan.model, plan.coding, plan.capacity),
        transform_(plan.contracted, plan.capacity, false) {}

  // v for these rows, not yet computed; zero for those left out.
  Product read(Selection selection) {
    Tally tally;
    reader.read(selection, tally, selection.first + reader.capacity(), 0.1);
    reader.apply_family();
    return transform_.product_with(reader.panel, reader.slots);
  }

  Panel values(Selection selection) {
    read(selection);
    return transform_(reader.loops, reader.panel, reader.slots, reader.ahead);
  }

  Reader reader;

 private:
  Transformer transform_;
};

// A cell's sums of w gamma v^2 are quadratic forms in its own information. For dense columns and
// large cells, that takes a fraction of the work of finding v in each row.
Matrix through_information(const SquaresPlan& plan, const Runtime& runtime) {
  const Rows& rows = plan.rows;
  const Matrix& basis = plan.contracted;
  const Index cells = rows.cell_count, width = basis.cols();
  const RowsByGroup listed(rows, Codes::LinSpaced(cells, 0, static_cast<int>(cells - 1)), cells);
  Matrix whole = Matrix::Zero(cells, width);
  const auto add_cell = [&](GroupReader& group, Index cell) {
    const Reader& reader = group.reader;
    if (group.sum(cell)) {
      const auto half = as_matrix(group.project(reader.loops, group.information()));
      for (Index j = 0; j < basis.rows(); ++j) {
        whole.row(cell) += half.row(j).cwiseProduct(basis.row(j));
      }
      return;
    }
    const std::int32_t one_target[kMostPanelRows] = {};
    Buffer total(padded(width));
    group.read(cell, [&] {
      reader.loops.scatter_squares(group.project.product_with(reader.panel, reader.slots),
                                   reader.output.information_weight, one_target, total.data(), 0,
                                   reader.ahead);
    });
    std::copy_n(total.data(), width, whole.row(cell).data());
  };
  reduce_chunks<char>(
      Chunks(cells, cost_per_row(basis.rows()) * (rows.count / cells), 1), runtime,
      [&] { return GroupReader(rows, plan.model, plan.coding, listed, basis); },
      [&](GroupReader& group, char&, Range range) {
        for (Index cell = range.begin; cell < range.end; ++cell) add_cell(group, cell);
      },
      [](char) {});
  return whole;
}

// Sums into a padded matrix: add(scratch, selection, sums) for each panel.
template <class MakeScratch, class Add>
Matrix sum_panels(const SquaresPlan& plan, Index height, Index width, const Runtime& runtime,
                  MakeScratch make_scratch, Add add) {
  Buffer whole(Index{padded(height)} * padded(width));
  reduce_chunks<Buffer>(
      plan.chunks, runtime, make_scratch,
      [&](auto& scratch, Buffer& part, Range range) {
        part.assign(whole.size(), 0.0);
        for_each_panel(range, plan.capacity,
                       [&](Selection selection) { add(scratch, selection, part.data()); });
      },
      [&](const Buffer& part) { add_to(whole, part); });
  return as_matrix(whole.data(), height, width, padded(width));
}

// Sums by cell: add(projection, selection, totals) for each panel.
template <class Add>
Matrix sum_by_cell(const SquaresPlan& plan, const Runtime& runtime, Add add) {
  const Index width = plan.contracted.cols();
  Rows only_width;
  only_width.terms = {Term{{}, {}, nullptr, width}};
  const Coding projected(only_width, null_model(width));
  Matrix whole = Matrix::Zero(plan.rows.cell_count, width);
  Counts used = Counts::Zero(plan.rows.cell_count);
  reduce_chunks<CellTotals>(
      plan.chunks, runtime, [&] { return Projection(plan); },
      [&](Projection& projection, CellTotals& part, Range range) {
        part.reset(plan.rows, projected, range);
        for_each_panel(range, plan.capacity,
                       [&](Selection selection) { add(projection, selection, part); });
      },
      [&](const CellTotals& part) { part.merge_into(projected, whole, used); });
  return whole;
}

// log(1 - share). Nearly all shares are small, and the series is then good to ten digits.
double log_rest(double share) {
  constexpr double small = 1e-3, least_rest = 1e-300;
  if (std::abs(share) < small) return -share * (1 + share * (0.5 + share * (1.0 / 3)));
  return std::log(std::max(1 - share, least_rest));
}

}  // namespace

Matrix squares_by_cell(const Rows& rows, const Model& model, const MatrixView& basis,
                       bool of_scores, const Runtime& runtime) {
  const SquaresPlan plan(rows, model, basis);
  const Index columns = rows.width();
  const bool large_cells = rows.count / rows.cell_count >= 4 * columns && rows.cell_count >= 16;
  if (!of_scores && !plan.coding.is_sparse() && large_cells && basis.cols() >= columns) {
    return through_information(plan, runtime);
  }
  return sum_by_cell(plan, runtime,
                     [&](Projection& projection, Selection selection, CellTotals& totals) {
                       const Reader& reader = projection.reader;
                       const Product product = projection.read(selection);
                       Lanes weights(reader.output.information_weight, product.panel.rows);
                       if (of_scores)
                         weights = Lanes(reader.output.score_weight, weights.size()).square();
                       totals.add_squares(reader, selection, product, weights.data());
                     });
}

Matrix fourth_powers_by_cell(const Rows& rows, const Model& model, const MatrixView& basis,
                             const Runtime& runtime) {
  return sum_by_cell(SquaresPlan(rows, model, basis), runtime,
                     [](Projection& projection, Selection selection, CellTotals& totals) {
                       const Panel panel = projection.values(selection);
                       as_matrix(panel) = as_matrix(panel).cwiseAbs2().cwiseAbs2();
                       Lanes weights(projection.reader.output.information_weight, panel.rows);
                       weights = weights.square();
                       totals.add_rows(projection.reader, selection, panel, weights.data());
                     });
}

Matrix squares_by_replicate(const Rows& rows, const Model& model, const MatrixView& basis,
                            const Rows& replicates, const Runtime& runtime) {
  require(replicates.count == rows.count && replicates.width() > 0, "each row needs its weights");
  struct Scratch {
    Projection projection;
    Packer weights;
  };
  const SquaresPlan plan(rows, model, basis);
  const Vector unshifted = Vector::Zero(replicates.width());
  return sum_panels(
      plan, replicates.width(), basis.cols(), runtime,
      [&] {
        return Scratch{Projection(plan),
                       Packer(replicates.terms, unshifted, active_loops(), plan.capacity)};
      },
      [&](Scratch& scratch, Selection selection, double* sums) {
        const Reader& reader = scratch.projection.reader;
        const Panel squares = scratch.projection.values(selection);
        as_matrix(squares) = as_matrix(squares).cwiseAbs2();
        const Panel weights = scratch.weights.pack(selection, {});
        for (int r = 0; r < weights.rows; ++r) {
          Lanes own(weights.data + r * weights.stride, weights.stride);
          if (reader.used(r)) {
            own *= reader.output.information_weight[r] / reader.input.weight[r];
          } else {
            own.setZero();
          }
        }
        reader.loops.cross(weights, squares, sums, padded(squares.columns), {});
      });
}

Matrix jackknife_rows(const Rows& rows, const Model& model, const MatrixView& basis,
                      const RowDeletion& deletion, const Runtime& runtime) {
  const Index half = basis.cols() / 2, terms = deletion.widths.size(), cells = rows.cell_count;
  require(terms > 0 && deletion.widths.minCoeff() > 0 &&
              2 * deletion.widths.cast<Index>().sum() == basis.cols() &&
              deletion.score_scales.size() == basis.cols() &&
              deletion.score_means.cols() == basis.cols() && deletion.score_means.rows() == cells &&
              deletion.score_factors.size() == cells && deletion.weights.size() == cells,
          "the deletion does not fit the basis and the cells");
  const SquaresPlan plan(rows, model, basis);
  const Index stride = padded(terms);
  return sum_panels(
      plan, 5, terms, runtime, [&] { return Projection(plan); },
      [&](Projection& projection, Selection selection, double* sums) {
        const Panel panel = projection.values(selection);
        const Reader& reader = projection.reader;
        for (int r = 0; r < selection.count; ++r) {
          if (!reader.used(r)) continue;
          const Index cell = rows.cells ? rows.cells[selection.first + r] : 0;
          require(cell >= 0 && cell < cells, "a cell code is out of range");
          const double *v = panel.data + r * panel.stride, *mean = &deletion.score_means(cell, 0);
          const double information = reader.output.information_weight[r];
          const double score = reader.output.score_weight[r];
          const double factor = deletion.score_factors[cell], weight = deletion.weights[cell];
          for (Index term = 0, k = 0; term < terms; ++term) {
            const Index width = deletion.widths[term];
            double squares[2] = {}, variances[2] = {};
            for (const Index end = k + width; k < end; ++k) {
              for (int side = 0; side < 2; ++side) {
                const Index at = k + side * half;
                const double deviation = score * v[at] - mean[at];
                squares[side] += v[at] * v[at];
                variances[side] += deviation * deviation * deletion.score_scales[at];
              }
            }
            const double c =
                log_rest(information * squares[1]) - log_rest(information * squares[0]);
            double d = log_rest(factor * variances[0]) - log_rest(factor * variances[1]);
            if (width > 1) d /= static_cast<double>(width);
            d += c;
            const double products[] = {d, c, d * d, d * c, c * c};
            for (int j = 0; j < 5; ++j) sums[j * stride + term] += weight * products[j];
          }
        }
      });
}

}  // namespace surveydiag
