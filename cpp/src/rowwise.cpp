#include "surveydiag/rowwise.hpp"

#include <cmath>

#include "reader.hpp"
#include "transformer.hpp"

namespace surveydiag {
using namespace detail;
namespace {

struct RowScratch {
  Reader reader;
  Transformer transform;
};

// Reads every panel and applies the family, then calls write(scratch, selection). The scratch can
// multiply the panel by the basis.
template <class Write>
void write_rows(const Rows& rows, const Model& model, const MatrixView& basis,
                const Runtime& runtime, Write write) {
  const Work work{0, basis.cols()};
  const Coding coding(rows, model, work);
  const Matrix coded = coding.contract(basis);
  const int capacity = coding.panel_rows(true);
  reduce_chunks<char>(
      Chunks(rows.count, coding.cost(work), capacity), runtime,
      [&] {
        return RowScratch{Reader(rows, model, coding, capacity),
                          Transformer(coded, capacity, false)};
      },
      [&](RowScratch& scratch, char&, Range range) {
        Tally tally;
        for_each_panel(range, capacity, [&](Selection selection) {
          scratch.reader.read(selection, tally, selection.first + capacity,
                              work.projected ? 0.25 : 1);
          scratch.reader.apply_family(true);
          write(scratch, selection);
        });
      },
      [](char) {});
}

}  // namespace

void evaluate(const Rows& rows, const Model& model, const FittedOutput& output,
              const Runtime& runtime) {
  write_rows(rows, model, Matrix(), runtime, [&](RowScratch& scratch, Selection selection) {
    const Reader& reader = scratch.reader;
    const FamilyInput& in = reader.input;
    const FamilyOutput& out = reader.output;
    const auto fill = [&](double* target, auto value) {
      for (int r = 0; target && r < selection.count; ++r) {
        target[selection.first + r] = reader.used(r) ? value(r) : kNotANumber;
      }
    };
    fill(output.linear, [&](int r) { return in.linear[r] + in.offset[r]; });
    fill(output.mean, [&](int r) { return out.mean[r]; });
    fill(output.residual, [&](int r) { return out.residual[r]; });
    fill(output.pearson, [&](int r) { return out.pearson[r]; });
    fill(output.score_slope, [&](int r) { return out.score_slope[r]; });
    fill(output.score, [&](int r) { return out.score_weight[r] / in.weight[r]; });
    fill(output.working_weight, [&](int r) { return out.information_weight[r] / in.weight[r]; });
  });
}

void mark_complete(const Rows& rows, bool* complete, const Runtime& runtime) {
  constexpr Index block = 2048;
  reduce_chunks<char>(
      Chunks(rows.count, 4 * static_cast<Index>(rows.terms.size()) + 8, block), runtime,
      [] { return char{}; },
      [&](char, char, Range range) {
        for_each_panel(range, block, [&](Selection selection) {
          auto* flags = reinterpret_cast<unsigned char*>(complete + selection.first);
          std::fill_n(flags, selection.count, 1);
          const auto demand = [&](Column column, auto test) {
            if (!column) return;
            for_each_value(column, selection, [=](int r, auto value) { flags[r] &= test(value); });
          };
          const auto present = [](auto value) { return value == value; };
          const auto demand_present = [&](Column column) {
            if (column.type == Type::f64 || column.type == Type::f32) demand(column, present);
          };
          for (Column column : {rows.weights, rows.keep}) {
            demand(column, [=](auto value) { return (value != 0) & present(value); });
          }
          for (Column column : {rows.response, rows.offset, rows.precision}) demand_present(column);
          for (const Term& term : rows.terms) {
            for (Column column : term.multipliers) demand_present(column);
            for (const Factor& factor : term.factors) {
              demand(factor.codes, [](auto code) { return !(code < decltype(code){}); });
            }
          }
        });
      },
      [](char) {});
}

void project(const Rows& rows, const Model& model, const MatrixView& basis, double* output,
             const Runtime& runtime) {
  require(basis.rows() == rows.width() && basis.rows() > 0,
          "the basis needs a row for each column");
  const Index width = basis.cols();
  write_rows(rows, model, basis, runtime, [&](RowScratch& scratch, Selection selection) {
    Reader& reader = scratch.reader;
    const Panel panel = scratch.transform(reader.loops, reader.panel, reader.slots, reader.ahead);
    for (int r = 0; r < selection.count; ++r) {
      double* target = output + (selection.first + r) * width;
      if (reader.used(r)) {
        std::copy_n(panel.data + r * panel.stride, width, target);
      } else {
        std::fill_n(target, width, kNotANumber);
      }
    }
  });
}

}  // namespace surveydiag
