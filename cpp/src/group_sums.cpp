// The sets of weights are the columns of a panel, so a row adds whole vectors to its group's sums.
#include "surveydiag/group_sums.hpp"

#include "chunks.hpp"
#include "packer.hpp"

namespace surveydiag {
namespace detail {
namespace {

constexpr int kGroupPanelRows = 64;

// The tables end in a spare group for the rows left out.
class GroupAdder {
 public:
  GroupAdder(const CodesView& group, Index groups, Column values, const std::vector<Term>& weights)
      : loops_(active_loops()),
        group_(group.data()),
        spare_(static_cast<std::int32_t>(groups)),
        values_(values),
        packer_(weights, Vector::Zero(weights.size()), loops_, kGroupPanelRows),
        lines_(group.size(), kGroupPanelRows),
        own_values_(kGroupPanelRows) {
    for (const Term& term : weights) lines_.watch(term.multipliers[0]);
  }

  void add(Selection rows, Buffer& tables, double* probed) {
    Lookahead ahead = lines_.of_panel(rows.first + rows.count);
    const Panel weights = packer_.pack(rows, take(ahead, 0.4));
    std::int32_t targets[kGroupPanelRows];
    for (int r = 0; r < weights.rows; ++r) {
      targets[r] = r < rows.count && group_[rows[r]] >= 0 ? group_[rows[r]] : spare_;
    }
    double products[kGroupPanelRows];
    loops_.add_to_groups(weights, packer_.values(values_, rows, own_values_.data()), targets,
                         tables.data(), products, ahead);
    for (int r = 0; probed && r < rows.count; ++r) {
      probed[rows[r]] = targets[r] == spare_ ? 0 : products[r];
    }
  }

 private:
  const Loops& loops_;
  const std::int32_t* group_;
  std::int32_t spare_;
  Column values_;
  Packer packer_;
  Lines lines_;
  Buffer own_values_;
};

}  // namespace
}  // namespace detail

GroupSums sum_groups(const CodesView& group, Column values, const std::vector<Column>& weights,
                     const MatrixView& probes, double* probed, const Runtime& runtime) {
  using namespace detail;
  const Index groups = probes.rows(), count = static_cast<Index>(weights.size());
  require(probes.cols() == count, "a probe needs one value per set of weights");
  require(!weights.empty() && groups > 0 && groups < Index{1} << 30, "there is nothing to sum");
  require(group.size() == 0 || group.maxCoeff() < groups, "a group's code is out of range");
  std::vector<Term> terms;
  for (const Column& column : weights) terms.push_back({{column}, {}});
  const Index stride = padded(count), size = (groups + 1) * kRowsPerGroup * stride;
  const auto table = [&](Buffer& tables, int k) {
    return as_matrix(&tables[k * stride], groups, count, kRowsPerGroup * stride);
  };
  Buffer whole(size);
  reduce_chunks<Buffer>(
      Chunks(group.size(), 128 + 16 * stride, kGroupPanelRows, size), runtime,
      [&] { return GroupAdder(group, groups, values, terms); },
      [&](GroupAdder& adder, Buffer& part, Range range) {
        part.assign(size, 0.0);
        table(part, 3) = probes;
        for_each_panel(range, kGroupPanelRows,
                       [&](Selection rows) { adder.add(rows, part, probed); });
      },
      [&](const Buffer& part) { add_to(whole, part); });
  return {table(whole, 0), table(whole, 1), table(whole, 2)};
}

}  // namespace surveydiag
