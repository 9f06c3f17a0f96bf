// Passes that take the rows group by group, and work on each group's own information.
#pragma once

#include <numeric>
#include <utility>

#include "grams.hpp"
#include "product.hpp"
#include "reader.hpp"

namespace surveydiag::detail {

struct RowsByGroup {
  RowsByGroup(const Rows& rows, const CodesView& group_of_cell, Index groups) : start(groups + 1) {
    require(group_of_cell.size() == rows.cell_count && group_of_cell.minCoeff() >= 0 &&
                group_of_cell.maxCoeff() < groups,
            "each cell needs a group");
    const auto cell = [&](Index row) { return rows.cells ? rows.cells[row] : 0; };
    bool sorted = true;
    for (Index row = 0, end, previous = 0; row < rows.count; row = end) {
      require(cell(row) >= 0 && cell(row) < rows.cell_count, "a cell code is out of range");
      for (end = row + 1; end < rows.count && cell(end) == cell(row);) ++end;
      const Index group = group_of_cell[cell(row)];
      start[group + 1] += end - row;
      sorted &= group >= previous, previous = group;
    }
    std::partial_sum(start.begin(), start.end(), start.begin());
    if (sorted) return;
    order.resize(rows.count);
    std::vector<Index> next = start;
    for (Index row = 0; row < rows.count; ++row) order[next[group_of_cell[cell(row)]]++] = row;
  }

  Range operator[](Index group) const { return {start[group], start[group + 1]}; }

  std::vector<Index> start;
  std::vector<Index> order;  // empty if the rows are already in the groups' order
};

class GroupReader {
 public:
  // `basis` applies to the coded rows, and its columns have about unit information.
  GroupReader(const Rows& rows, const Model& model, const Coding& coding, const RowsByGroup& listed,
              const Matrix& basis)
      : reader(rows, model, coding, coding.panel_rows(true)),
        project(basis, std::max(reader.capacity(), padded(coding.width())), false),
        score(stride_for(coding.width())),
        listed_(&listed),
        grams_(coding, Matrix()),
        width_(static_cast<int>(coding.width())),
        leverages_(basis.rowwise().squaredNorm()),
        information_(gram_size(width_)) {}

  // Calls action() after reading each panel of the group's rows.
  template <class Action>
  void read(Index group, Action action) {
    const std::vector<Index>& order = listed_->order;
    Tally tally;
    for_each_panel((*listed_)[group], reader.capacity(), [&](Selection part) {
      if (order.empty()) {
        reader.read(part, tally, part.first + part.count, 0.2);
      } else {
        reader.read({0, part.count, order.data() + part.first}, tally);
      }
      reader.apply_family();
      action();
    });
  }

  // Sums the coded rows' information and `score`. Returns false if turning these sums into those
  // of the basis would keep fewer than about ten digits. The rows must then be projected first.
  bool sum(Index group) {
    std::fill(score.begin(), score.end(), 0.0);
    sums_.assign(grams_.size(), 0.0);
    read(group, [&] {
      grams_.add(reader.loops, reader.panel, reader.slots, reader.output.information_weight, sums_,
                 reader.ahead);
      reader.add_scores(nullptr, score.data(), 0, {});
    });
    grams_.write_coded(sums_, as_matrix(information()));
    constexpr double most_amplification = 1e4;
    return leverages_.dot(as_matrix(information()).diagonal().cwiseAbs()) <= most_amplification;
  }

  // After `sum`: that information in the basis.
  Matrix information_in(const Matrix& basis) {
    return product(product(as_matrix(information()).topRows(width_), basis).transpose(), basis);
  }

  // The careful way: the information and the score of the rows, once they are in the basis.
  std::pair<Matrix, Vector> sum_projected(Index group, Index rank) {
    const Loops& loops = reader.loops;
    Buffer total(padded(rank)), gram(gram_size(rank));
    read(group, [&] {
      const Panel panel = project(loops, reader.panel, reader.slots);
      loops.gram(panel, reader.output.information_weight, gram.data(), reader.ahead);
      loops.scatter(panel, reader.output.score_weight, nullptr, total.data(), 0, {});
    });
    return {symmetric_from_upper(gram.data(), rank), Eigen::Map<Vector>(total.data(), rank)};
  }

  Panel information() { return {information_.data(), padded(width_), width_, stride_for(width_)}; }

  Reader reader;
  Transformer project;  // by the basis
  Buffer score;

 private:
  const RowsByGroup* listed_;
  Grams grams_;
  int width_;
  Vector leverages_;
  Buffer sums_, information_;
};

}  // namespace surveydiag::detail
