// Each group's own part of the information.
#include "groups.hpp"
#include "surveydiag/rowwise.hpp"

namespace surveydiag {
using namespace detail;

Matrix information_by_group(const Rows& rows, const Model& model, const MatrixView& basis,
                            const CodesView& group_of_cell, Index groups, const Runtime& runtime) {
  const Index columns = rows.width(), rank = basis.cols();
  require(basis.rows() == columns && columns > 0 && rank > 0, "the basis needs a row per column");
  require(groups > 0 && groups < std::numeric_limits<std::int32_t>::max(), "bad number of groups");
  const RowsByGroup listed(rows, group_of_cell, groups + 1);
  // Turning a sum into the basis costs as much as projecting about this many rows.
  const Index few_rows = 2 * columns, per_group = listed[groups].begin / groups;
  const Coding coding(rows, model, per_group <= few_rows ? Work{0, rank} : Work{1, 0, 0, groups});
  const Matrix coded = coding.contract(basis);
  Matrix parts(groups, rank * rank);
  reduce_chunks<char>(
      Chunks(groups, cost_per_row(columns) * (per_group + 1), 1), runtime,
      [&] { return GroupReader(rows, model, coding, listed, coded); },
      [&](GroupReader& reader, char, Range range) {
        for (Index group = range.begin; group < range.end; ++group) {
          const bool is_large = listed[group].end - listed[group].begin > few_rows;
          as_matrix(parts.row(group).data(), rank, rank, rank) =
              is_large && reader.sum(group) ? reader.information_in(coded)
                                            : reader.sum_projected(group, rank).first;
        }
      },
      [](char) {});
  return parts;
}

}  // namespace surveydiag
