// The sets of weights are the columns of a panel, so a row adds whole vectors to its group's sums.
#include "surveydiag/group_sums.hpp"

#include "chunks.hpp"
#include "packer.hpp"

namespace surveydiag {
namespace detail {
namespace {

constexpr int kGroupPanelRows = 64;

// The sums are three tables, one after another. Each ends in a spare row for the rows left out.
class GroupAdder {
 public:
  GroupAdder(const CodesView& group, Index groups, Column values, const std::vector<Term>& weights)
      : loops_(active_loops()),
        group_(group.data()),
        spare_(static_cast<std::int32_t>(groups)),
        values_(values),
        packer_(weights, Vector::Zero(weights.size()), loops_, kGroupPanelRows),
        lines_(group.size(), kGroupPanelRows),
        ones_(kGroupPanelRows, 1.0),
        own_values_(kGroupPanelRows) {
    for (const Term& term : weights) lines_.watch(term.multipliers[0]);
  }

  void add(Selection rows, Buffer& sums) {
    Lookahead ahead = lines_.of_panel(rows.first + rows.count);
    const Panel weights = packer_.pack(rows, take(ahead, 0.4));
    std::int32_t targets[kGroupPanelRows];
    for (int r = 0; r < weights.rows; ++r) {
      targets[r] = r < rows.count && group_[rows[r]] >= 0 ? group_[rows[r]] : spare_;
    }
    const auto add_to_table = [&](int table, const double* multipliers, double share) {
      loops_.scatter(weights, multipliers, targets, &sums[table * (sums.size() / 3)],
                     padded(weights.columns), take(ahead, share));
    };
    add_to_table(0, ones_.data(), 0.3);
    add_to_table(1, packer_.values(values_, rows, own_values_.data()), 0.5);
    as_matrix(weights) = as_matrix(weights).cwiseAbs2();
    add_to_table(2, ones_.data(), 1);
  }

 private:
  const Loops& loops_;
  const std::int32_t* group_;
  std::int32_t spare_;
  Column values_;
  Packer packer_;
  Lines lines_;
  Buffer ones_, own_values_;
};

}  // namespace
}  // namespace detail

GroupSums sum_groups(const CodesView& group, Index groups, Column values,
                     const std::vector<Column>& weights, const Runtime& runtime) {
  using namespace detail;
  require(!weights.empty() && groups > 0 && groups < Index{1} << 30, "there is nothing to sum");
  require(group.size() == 0 || group.maxCoeff() < groups, "a group's code is out of range");
  std::vector<Term> terms;
  for (const Column& column : weights) terms.push_back({{column}, {}});
  const Index count = static_cast<Index>(weights.size()), stride = padded(count);
  const Index table_size = (groups + 1) * stride;
  Buffer whole(3 * table_size);
  reduce_chunks<Buffer>(
      Chunks(group.size(), 128 + 16 * stride, kGroupPanelRows, table_size), runtime,
      [&] { return GroupAdder(group, groups, values, terms); },
      [&](GroupAdder& adder, Buffer& part, Range range) {
        part.assign(whole.size(), 0.0);
        for_each_panel(range, kGroupPanelRows, [&](Selection rows) { adder.add(rows, part); });
      },
      [&](const Buffer& part) { add_to(whole, part); });
  const auto table = [&](int k) {
    return Matrix(as_matrix(&whole[k * table_size], groups, count, stride));
  };
  return {table(0), table(1), table(2)};
}

}  // namespace surveydiag
