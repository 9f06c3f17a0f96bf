// One chunk's score totals by cell, in memory bounded by the chunk however many cells there are.
#pragma once

#include "reader.hpp"

namespace surveydiag::detail {

class CellTotals {
 public:
  // The chunk gets a target for each cell in the range it touches or, if that range is wide, for
  // each run of rows of one cell.
  void reset(const Rows& rows, const Coding& coding, Range range) {
    cells_ = rows.cells;
    stride_ = padded(coding.width());
    std::int32_t lowest = cells_ ? cells_[range.begin] : 0, highest = lowest;
    for (Index row = range.begin; cells_ && row < range.end; ++row) {
      lowest = std::min(lowest, cells_[row]);
      highest = std::max(highest, cells_[row]);
    }
    require(lowest >= 0 && highest < rows.cell_count, "a cell code is out of range");
    first_cell_ = lowest;
    by_run_ = highest - lowest >= range.end - range.begin;
    const Index targets = by_run_ ? range.end - range.begin : highest - lowest + 1;
    run_cell_.clear();
    totals_.assign(targets * stride_, 0.0);
    used_.assign(targets, 0);
  }

  void add(const Reader& reader, Selection selection, bool all_used, Lookahead ahead) {
    count_rows(reader, selection, all_used);
    reader.add_scores(targets_.data(), totals_.data(), stride_, ahead);
  }

  // In place of the scores, the weighted squares of a product.
  void add_squares(const Reader& reader, Selection selection, const Product& product,
                   const double* weights) {
    count_rows(reader, selection, false);
    reader.loops.scatter_squares(product, weights, targets_.data(), totals_.data(), stride_,
                                 reader.ahead);
  }

  // Or the weighted rows of another panel.
  void add_rows(const Reader& reader, Selection selection, Panel panel, const double* weights) {
    count_rows(reader, selection, false);
    reader.loops.scatter(panel, weights, targets_.data(), totals_.data(), stride_, {});
  }

  void merge_into(const Coding& coding, Matrix& totals, Counts& used) const {
    for (std::size_t target = 0; target < used_.size(); ++target) {
      if (used_[target] == 0) continue;
      const Index cell = by_run_ ? run_cell_[target] : first_cell_ + static_cast<Index>(target);
      coding.add_expanded(totals_.data() + target * stride_, totals.data() + cell * totals.cols());
      used[cell] += used_[target];
    }
  }

 private:
  void count_rows(const Reader& reader, Selection selection, bool all_used) {
    targets_.resize(reader.panel.rows);
    const std::int32_t changed = find_targets(selection);
    std::fill(targets_.begin() + selection.count, targets_.end(), targets_[selection.count - 1]);
    if (all_used && !changed) {
      used_[targets_[0]] += selection.count;
    } else {
      for (int r = 0; r < selection.count; ++r) used_[targets_[r]] += reader.used(r);
    }
  }

  // Returns zero if all the rows share a target.
  std::int32_t find_targets(Selection selection) {
    if (!cells_) return std::fill(targets_.begin(), targets_.end(), 0), 0;
    const std::int32_t *cells = cells_ + selection.first, first = cells[0], base = first_cell_;
    std::int32_t changed = 0, *targets = targets_.data();
    for (int r = 0; r < selection.count; ++r) {
      changed |= cells[r] ^ first;
      targets[r] = cells[r] - base;
    }
    for (int r = 0; by_run_ && r < selection.count; ++r) {
      if (run_cell_.empty() || run_cell_.back() != cells[r]) run_cell_.push_back(cells[r]);
      targets[r] = static_cast<std::int32_t>(run_cell_.size()) - 1;
    }
    return changed;
  }

  const std::int32_t* cells_ = nullptr;
  int stride_ = 0;
  std::int32_t first_cell_ = 0;
  bool by_run_ = false;
  std::vector<std::int32_t> targets_, run_cell_, used_;
  Buffer totals_;
};

}  // namespace surveydiag::detail
