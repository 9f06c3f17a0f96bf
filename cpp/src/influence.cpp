#include "surveydiag/influence.hpp"

#include <array>
#include <cmath>
#include <map>

#include "largest.hpp"
#include "reader.hpp"
#include "transformer.hpp"

namespace surveydiag {
using namespace detail;
namespace {

// A leverage this close to 1 is 1: the row alone determines some coefficient.
constexpr double kLeverageGap = 1e-9;
constexpr int kRanked = 8;
constexpr Index kBins = 0x7f800000 >> kDroppedBits;  // those below a float32's infinity

// Adjacent rows of one cell.
struct CellRun {
  std::int32_t cell;
  double sum, squares;
};

struct InfluencePart {
  Index leverage_one;
  std::vector<CellRun> runs;
  std::array<Largest, kRanked> largest;
  Matrix histograms;

  void reset() {
    leverage_one = 0;
    runs.clear();
    for (Largest& each : largest) each.clear();
    histograms.setZero(2, kBins);
  }
};

// NaN and infinite sizes are left out.
void count_size(double* histogram, double value, double weight) {
  if (!(std::abs(value) < std::numeric_limits<float>::max())) return;
  const float size = static_cast<float>(std::abs(value));
  std::uint32_t bits;
  std::memcpy(&bits, &size, sizeof bits);
  histogram[bits >> kDroppedBits] += weight;
}

// The root of the odds against the outcome. They come from the fit without the row, drawn towards
// even by that fit's own uncertainty (MacKay's approximation).
double binary_surprise(double pearson, double dffit) {
  constexpr double pi = 3.14159265358979323846, most_log_odds = 80;
  const double odds = pearson * pearson, change = std::abs(dffit);
  const double log_odds =
      (std::log(odds) + change) / std::sqrt(1 + pi / 8 * (change + change / odds));
  return std::exp(std::clamp(log_odds, -most_log_odds, most_log_odds) / 2);
}

struct InfluencePlan {
  const Rows& rows;
  const Model& model;
  const InfluenceRequest& request;
  const InfluenceOutput& output;
  const Coding& coding;
  int capacity;
  Transformer whiten, to_dfbetas;
  Buffer variances, precisions;
};

class Measurer {
 public:
  explicit Measurer(const InfluencePlan& plan)
      : plan_(plan),
        reader_(plan.rows, plan.model, plan.coding, plan.capacity),
        sums_(3 * plan.capacity),
        largest_(plan.capacity, kNotANumber),
        surprise_(plan.capacity),
        distance_(plan.capacity) {}

  void add(InfluencePart& part, Selection selection) {
    const Loops& loops = reader_.loops;
    Tally tally;
    reader_.read(selection, tally, selection.first + plan_.capacity, 0.1);
    reader_.apply_family(true);
    loops.square_sums(plan_.whiten.product_with(reader_.panel, reader_.slots),
                      plan_.variances.data(), plan_.precisions.data(), sums_.data(),
                      take(reader_.ahead, 0.5));
    if (plan_.to_dfbetas) {
      loops.largest_sizes(plan_.to_dfbetas.product_with(reader_.panel, reader_.slots),
                          largest_.data(), reader_.ahead);
    }
    measure(selection);
    add_to_cells(part, selection);
    count_moves(part, selection);
    keep_extremes(part, selection);
  }

 private:
  // Whole columns at a time, which lets the divisions and the roots be vectors.
  void measure(Selection selection) {
    using Values = Eigen::Map<Eigen::ArrayXd>;
    const Index count = selection.count, rows = reader_.panel.rows;
    const auto out = [&](double* column) { return Values(column + selection.first, count); };
    const InfluenceOutput& output = plan_.output;
    const FamilyOutput& fit = reader_.output;
    const Values length(&sums_[0], count), variance(&sums_[rows], count);
    const Values cooks(&sums_[2 * rows], count);
    Values leverage = out(output.leverage), pearson = out(output.pearson);
    Values step = out(output.step), dffit = out(output.dffit), dffits = out(output.dffits);
    Values surprise(surprise_.data(), count), gain(distance_.data(), count);
    leverage = Values(fit.information_weight, count) * length;
    pearson = Values(fit.pearson, count);
    gain = (1 - leverage).inverse();
    for (int r = 0; r < count; ++r) {
      if (!reader_.used(r)) leverage[r] = pearson[r] = kNotANumber;
      if (!(1 - leverage[r] > kLeverageGap)) gain[r] = kNotANumber;
    }
    step = Values(fit.score_weight, count) * gain;
    dffit = step * length;
    dffits = dffit / variance.sqrt();
    for (int r = 0; r < count; ++r) {
      if (dffit[r] == 0) dffits[r] = 0;
    }
    out(output.extended_cooks_d) = step.square() * cooks;
    out(output.largest_dfbetas) = step.abs() * Values(largest_.data(), count);
    if (plan_.request.binary) {
      for (int r = 0; r < count; ++r) surprise[r] = binary_surprise(pearson[r], dffit[r]);
    } else {
      surprise = pearson * gain.sqrt() * (1 / plan_.request.residual_unit);
    }
    gain *= length;  // which makes it the distance
  }

  void add_to_cells(InfluencePart& part, Selection selection) const {
    const std::int32_t* cells = plan_.rows.cells;
    const auto cell_of = [&](int r) { return cells ? cells[selection.first + r] : 0; };
    const double* pearson = reader_.output.pearson;
    for (int r = 0; r < selection.count;) {
      const std::int32_t cell = cell_of(r);
      double sum = 0, squares = 0;
      for (; r < selection.count && cell_of(r) == cell; ++r) {
        if (reader_.used(r)) sum += pearson[r], squares += pearson[r] * pearson[r];
      }
      part.runs.push_back({cell, sum, squares});
    }
  }

  // A row that is left out has no surprise, and neither has one with leverage 1.
  void count_moves(InfluencePart& part, Selection selection) const {
    const double *moves = plan_.output.largest_dfbetas + selection.first, *surprise = &surprise_[0];
    double *first = &part.histograms(0, 0), *second = &part.histograms(1, 0);
    const bool binary = plan_.request.binary;
    for (int r = 0; r < selection.count; ++r) {
      if (std::isnan(surprise[r])) {
        part.leverage_one += reader_.used(r) && std::isnan(plan_.output.step[selection.first + r]);
      } else if (binary) {
        const double odds = surprise[r] * surprise[r], seen = 1 / (1 + odds);
        count_size(first, moves[r], seen), count_size(second, moves[r] / odds, odds * seen);
      } else {
        count_size(first, surprise[r], 1), count_size(second, moves[r] / surprise[r], 1);
      }
    }
  }

  void keep_extremes(InfluencePart& part, Selection selection) const {
    const InfluenceOutput& out = plan_.output;
    const double* ranked[kRanked] = {out.leverage + selection.first,
                                     out.pearson + selection.first,
                                     out.dffits + selection.first,
                                     out.extended_cooks_d + selection.first,
                                     out.largest_dfbetas + selection.first,
                                     reader_.input.weight,
                                     surprise_.data(),
                                     distance_.data()};
    for (int k = 0; k < kRanked; ++k) {
      const Eigen::Map<const Eigen::ArrayXd> values(ranked[k], selection.count);
      Largest& largest = part.largest[k];
      if (!largest.may_admit(values)) continue;
      for (int r = 0; r < selection.count; ++r) {
        const double size = std::abs(values[r]);
        if (!largest.admits(size) || !reader_.used(r)) continue;
        largest.add({size, selection.first + r, surprise_[r], distance_[r]},
                    plan_.request.extremes);
      }
    }
  }

  const InfluencePlan& plan_;
  Reader reader_;
  Buffer sums_, largest_, surprise_, distance_;
};

void merge(InfluencePart& part, Index extremes, InfluenceSummary& whole,
           std::array<Largest, kRanked>& largest) {
  whole.leverage_one += part.leverage_one;
  whole.histograms += part.histograms;
  for (const CellRun& run : part.runs) {
    require(run.cell >= 0 && run.cell < whole.cell_residuals.rows(), "a cell code is out of range");
    whole.cell_residuals(run.cell, 0) += run.sum, whole.cell_residuals(run.cell, 1) += run.squares;
  }
  for (int k = 0; k < kRanked; ++k) {
    for (const Extreme& extreme : part.largest[k].prune(extremes)) {
      largest[k].add(extreme, extremes);
    }
  }
}

void list_extremes(std::array<Largest, kRanked>& largest, Index count, InfluenceSummary& summary) {
  std::map<Index, Extreme> by_row;
  for (Largest& each : largest) {
    for (const Extreme& extreme : each.prune(count)) by_row[extreme.row] = extreme;
  }
  for (const auto& [row, extreme] : by_row) {
    summary.extremes.push_back(row);
    summary.surprise.push_back(extreme.surprise);
    summary.distance.push_back(extreme.distance);
  }
}

}  // namespace

InfluenceSummary influence(const Rows& rows, const Model& model, const InfluenceRequest& request,
                           const InfluenceOutput& output, const Runtime& runtime) {
  const Matrix &basis = request.basis, &to_dfbetas = request.to_dfbetas;
  require(basis.size() > 0 && basis.rows() == rows.width() &&
              (to_dfbetas.size() == 0 || to_dfbetas.rows() == rows.width()),
          "the basis needs a row for each column");
  require(request.variances.size() == basis.cols() && request.precisions.size() == basis.cols(),
          "each basis vector needs a variance and a precision");
  require(request.extremes >= 0 && request.extremes <= 1 << 30, "bad number of extreme rows");
  const Work work{0, basis.cols() + to_dfbetas.cols()};
  const Coding coding(rows, model, work);
  const InfluencePlan plan{rows,
                           model,
                           request,
                           output,
                           coding,
                           coding.panel_rows(true),
                           {coding.contract(basis), 0, false},
                           {to_dfbetas.size() ? coding.contract(to_dfbetas) : Matrix(), 0, false},
                           padded_vector(request.variances),
                           padded_vector(request.precisions)};
  InfluenceSummary whole;
  whole.cell_residuals.setZero(rows.cell_count, 2);
  whole.histograms.setZero(2, kBins);
  std::array<Largest, kRanked> largest;
  reduce_chunks<InfluencePart>(
      Chunks(rows.count, coding.cost(work), plan.capacity), runtime, [&] { return Measurer(plan); },
      [&](Measurer& measurer, InfluencePart& part, Range range) {
        part.reset();
        for_each_panel(range, plan.capacity, [&](Selection panel) { measurer.add(part, panel); });
      },
      [&](InfluencePart& part) { merge(part, request.extremes, whole, largest); });
  list_extremes(largest, request.extremes, whole);
  return whole;
}

}  // namespace surveydiag
