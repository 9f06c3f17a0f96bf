// Sets of weights are the columns of a panel, so a row adds whole vectors to its group's sums. They
// take turns in narrow strips, which keeps the sums in the cache and the streams from memory few.
#include "surveydiag/group_sums.hpp"

#include "chunks.hpp"
#include "packer.hpp"

namespace surveydiag {
namespace detail {
namespace {

constexpr int kStripColumns = kMostAdditionColumns, kGroupPanelRows = 128, kPanelsPerBlock = 16;
constexpr int kBlockRows = kGroupPanelRows * kPanelsPerBlock;

// The sums lie strip by strip. Within a strip, each grouping has a row for each of its groups.
struct Strips {
  Strips(const std::vector<Column>& weights, const std::vector<Grouping>& groupings)
      : stride(std::min(padded(weights.size()), kStripColumns)) {
    for (std::size_t k = 0; k < weights.size(); ++k) {
      if (k % kStripColumns == 0) columns.emplace_back();
      columns.back().push_back({{weights[k]}, {}});
    }
    for (const Grouping& grouping : groupings) {
      first_row.push_back(rows);
      rows += grouping.groups;
    }
    require(rows < Index{1} << 26, "there are too many groups");
  }

  Index start(std::size_t strip, std::size_t grouping) const {
    return (static_cast<Index>(strip) * rows + first_row[grouping]) * stride;
  }
  Index size() const { return start(columns.size(), 0); }

  int stride;
  Index rows = 0;
  std::vector<std::vector<Term>> columns;
  std::vector<Index> first_row;
};

class GroupAdder {
 public:
  GroupAdder(Index rows, const Strips& strips, const std::vector<Grouping>& groupings)
      : loops_(active_loops()),
        strips_(strips),
        groupings_(groupings),
        packer_(strips.columns[0], Vector::Zero(strips.columns[0].size()), loops_, kGroupPanelRows),
        values_(kGroupPanelRows),
        additions_(groupings.size() * kBlockRows + 1) {
    for (const std::vector<Term>& strip : strips.columns) {
      lines_.emplace_back(rows, kGroupPanelRows);
      for (const Term& term : strip) lines_.back().watch(term.multipliers[0]);
    }
  }

  void add(Selection block, Buffer& sums) {
    plan(block);
    for (std::size_t strip = 0; strip < strips_.columns.size(); ++strip) {
      packer_.retarget(strips_.columns[strip]);
      const Addition* const* planned = panel_starts_;
      for_each_panel(
          {block.first, block.first + block.count}, kGroupPanelRows, [&](Selection rows) {
            const Panel weights =
                packer_.pack(rows, lines_[strip].of_panel(rows.first + 2 * kGroupPanelRows));
            loops_.add_rows(weights, planned[0], planned[1], sums.data() + strips_.start(strip, 0));
            ++planned;
          });
    }
  }

 private:
  // Lists a block's additions once for all the strips.
  void plan(Selection block) {
    const int panel_stride = stride_for(strips_.columns[0].size()), stride = strips_.stride;
    const Addition** start = panel_starts_;
    Addition* next = additions_.data();
    for_each_panel({block.first, block.first + block.count}, kGroupPanelRows, [&](Selection rows) {
      *start++ = next;
      for (std::size_t g = 0; g < groupings_.size(); ++g) {
        const auto& [all_codes, groups, column] = groupings_[g];
        const Eigen::Map<const Codes> codes(all_codes + rows.first, rows.count);
        require(codes.maxCoeff() < groups, "a group's code is out of range");
        if (!column) std::fill(values_.begin(), values_.end(), 1.0);
        const double* values =
            column ? packer_.values(column, rows, values_.data()) : values_.data();
        const Index first_row = strips_.first_row[g];
        for (int r = 0; r < rows.count; ++r) {
          const std::int32_t code = codes[r];
          *next = {r * panel_stride, static_cast<std::int32_t>((first_row + code) * stride),
                   values[r]};
          next += code >= 0;
        }
      }
    });
    *start = next;
  }

  const Loops& loops_;
  const Strips& strips_;
  const std::vector<Grouping>& groupings_;
  Packer packer_;
  std::vector<Lines> lines_;
  Buffer values_;
  std::vector<Addition> additions_;
  const Addition* panel_starts_[kPanelsPerBlock + 1] = {};
};

}  // namespace
}  // namespace detail

std::vector<Matrix> sum_groups(Index rows, const std::vector<Column>& weights,
                               const std::vector<Grouping>& groupings, const Runtime& runtime) {
  using namespace detail;
  require(!weights.empty() && !groupings.empty(), "there is nothing to sum");
  for (const Grouping& grouping : groupings) require(grouping.groups >= 0, "a count is negative");
  const Strips strips(weights, groupings);
  const Index cost = 128 + 4 * padded(weights.size()) * static_cast<Index>(groupings.size());
  Buffer whole(strips.size());
  // A chunk has at least as many rows as sums, since these are seldom all in the cache.
  reduce_chunks<Buffer>(
      Chunks(rows, cost, kGroupPanelRows, 8 * strips.size()), runtime,
      [&] { return GroupAdder(rows, strips, groupings); },
      [&](GroupAdder& adder, Buffer& part, Range range) {
        part.assign(whole.size(), 0.0);
        for_each_panel(range, kBlockRows, [&](Selection block) { adder.add(block, part); });
      },
      [&](const Buffer& part) { add_to(whole, part); });
  std::vector<Matrix> sums;
  for (std::size_t g = 0; g < groupings.size(); ++g) {
    Matrix& own = sums.emplace_back(groupings[g].groups, weights.size());
    for (std::size_t strip = 0; strip < strips.columns.size(); ++strip) {
      const auto width = static_cast<Index>(strips.columns[strip].size());
      own.middleCols(strip * kStripColumns, width) =
          as_matrix(whole.data() + strips.start(strip, g), own.rows(), width, strips.stride);
    }
  }
  return sums;
}

}  // namespace surveydiag
