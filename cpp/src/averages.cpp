// A scenario changes few columns, so the whole row is read once and only those are read again.
#include "surveydiag/averages.hpp"

#include <cmath>
#include <memory>

#include "reader.hpp"
#include "transformer.hpp"

namespace surveydiag {
using namespace detail;
namespace {

Model part_of(const Model& model, const SomeColumns& some, Index rows, bool shifted) {
  const Index width = static_cast<Index>(some.columns.size());
  require(some.rows.width() == width && some.rows.count == rows, "the terms do not match");
  Model part = null_model(width);
  for (Index j = 0; j < width; ++j) {
    const Index column = some.columns[j];
    require(column >= 0 && column < model.shift.size(), "a column is out of range");
    part.shift[j] = shifted ? model.shift[column] : 0;
    part.coefficients[j] = model.coefficients[column];
  }
  return part;
}

// Some columns, ready to be read.
struct Piece {
  Piece(const Model& whole, const SomeColumns& given, Index rows, bool shifted)
      : some(given), model(part_of(whole, given, rows, shifted)), coding(given.rows, model, {}) {}

  // Adds a sum of coded rows to the same sum over the model's columns.
  void add_expanded(const double* coded, double* sum) const {
    Vector own = Vector::Zero(model.shift.size());
    coding.add_expanded(coded, own.data());
    for (Index j = 0; j < own.size(); ++j) sum[some.columns[j]] += own[j];
  }

  const SomeColumns& some;
  Model model;
  Coding coding;
};

struct AveragesPlan {
  AveragesPlan(const Rows& all, const Model& fitted, const Scenarios& scenarios, Index projected)
      : rows(all),
        model(fitted),
        each(scenarios.each),
        count(static_cast<Index>(each.size())),
        coding(rows, model, Work{0, projected}),
        replaced(model, scenarios.replaced, rows.count, true),
        capacity(coding.panel_rows(false)),
        chunks(rows.count, coding.cost(Work{0, projected}) + 64 * count, capacity) {
    for (const Scenario& scenario : each) {
      settings.emplace_back(model, scenario.setting, rows.count, true);
      derivatives.emplace_back(model, scenario.derivative, rows.count, false);
    }
  }

  const Rows& rows;
  const Model& model;
  const std::vector<Scenario>& each;
  Index count;
  Coding coding;
  Piece replaced;
  std::vector<Piece> settings, derivatives;
  int capacity;
  Chunks chunks;
};

// Reads a piece's share of the linear predictor, which is zero if it has no columns.
class PieceReader {
 public:
  PieceReader(const Piece& piece, int capacity) : zeros_(capacity) {
    if (piece.some.columns.empty()) return;
    reader_ = std::make_unique<Reader>(piece.some.rows, piece.model, piece.coding, capacity);
  }

  explicit operator bool() const { return reader_ != nullptr; }

  const double* read(Selection selection) {
    if (!reader_) return zeros_.data();
    Tally tally;
    reader_->read(selection, tally);
    return reader_->linear();
  }

  void add_rows(double* weights, double* coded) {
    if (!reader_) return;
    reader_->output.score_weight = weights;
    reader_->add_scores(nullptr, coded, 0, {});
  }

 private:
  Buffer zeros_;
  std::unique_ptr<Reader> reader_;
};

// Each scenario's sums of coded rows, for its gradient.
struct Gradient {
  Buffer whole, setting, derivative;
};

class ScenarioReader {
 public:
  explicit ScenarioReader(const AveragesPlan& plan)
      : whole(plan.rows, plan.model, plan.coding, plan.capacity),
        plan_(plan),
        replaced_(plan.replaced, plan.capacity),
        lanes_(kLaneCount * plan.capacity) {
    for (Index k = 0; k < plan.count; ++k) {
      settings_.emplace_back(plan.settings[k], plan.capacity);
      derivatives_.emplace_back(plan.derivatives[k], plan.capacity);
    }
  }

  void read(Selection selection) {
    Tally tally;
    whole.read(selection, tally, selection.first + plan_.capacity);
    selection_ = selection;
    const double *own = replaced_.read(selection), *linear = whole.linear();
    double* rest = lane(kRest);
    for (int r = 0; r < whole.panel.rows; ++r) rest[r] = linear[r] - own[r];
  }

  // Those of the rows that are left out may be anything.
  const double* values(Index k) {
    const Scenario& scenario = plan_.each[k];
    const int rows = whole.panel.rows;
    const double *own = settings_[k].read(selection_), *rest = lane(kRest);
    double *eta = lane(kEta), *value = lane(kValue), *slope = lane(kSlope), *bend = lane(kBend);
    if (scenario.offset) std::fill_n(eta, rows, *scenario.offset);
    const double* offset = scenario.offset ? eta : whole.input.offset;
    for (int r = 0; r < rows; ++r) eta[r] = offset[r] + rest[r] + own[r];
    whole.loops.means(plan_.model.link, rows, eta, value, slope, bend);
    if (!derivatives_[k]) return value;
    const double* change = derivatives_[k].read(selection_);
    for (int r = 0; r < rows; ++r) {
      value[r] = slope[r] * (change[r] + scenario.offset_derivative);
      bend[r] *= change[r] + scenario.offset_derivative;
    }
    return value;
  }

  // Weight times the values, and zero in the rows that are left out.
  double* weigh(const double* values, const double* weights) {
    double* out = lane(kWeighted);
    for (int r = 0; r < whole.panel.rows; ++r) {
      const double product = weights[r] * values[r];
      out[r] = weights[r] != 0 ? product : 0.0;
    }
    return out;
  }

  // After values(k).
  void add_gradient(Index k, Gradient& gradient) {
    double* weights = weigh(lane(kSlope), whole.input.weight);
    if (derivatives_[k]) {
      derivatives_[k].add_rows(weights, gradient.derivative.data());
      weights = weigh(lane(kBend), whole.input.weight);
    }
    whole.output.score_weight = weights;
    whole.add_scores(nullptr, gradient.whole.data(), 0, {});
    settings_[k].add_rows(weights, gradient.setting.data());
  }

  const double* replicate_weights(Column replicate) {
    double* weights = lane(kReplicate);
    convert(replicate, selection_, weights);
    for (int r = 0; r < whole.panel.rows; ++r) weights[r] = whole.used(r) ? weights[r] : 0.0;
    return weights;
  }

  Reader whole;

 private:
  enum Lane { kRest, kEta, kValue, kSlope, kBend, kWeighted, kReplicate, kLaneCount };
  double* lane(Lane k) { return lanes_.data() + k * plan_.capacity; }

  const AveragesPlan& plan_;
  Selection selection_{};
  PieceReader replaced_;
  std::vector<PieceReader> settings_, derivatives_;
  Buffer lanes_;
};

double sum_of(const double* values, int count) {
  return Eigen::Map<const Vector>(values, count).sum();
}

// A chunk's sums by cell are kept for each run of one cell, so that many cells take no room.
struct AveragesPart {
  Averages sums;
  std::vector<std::int32_t> cells;
  std::vector<double> by_run;
};

// Starts a run wherever the cell changes, and returns where each of the panel's runs ends.
std::vector<int> find_runs(const Rows& rows, Selection selection,
                           std::vector<std::int32_t>& cells) {
  std::vector<int> ends;
  const std::int32_t* own = rows.cells ? rows.cells + selection.first : nullptr;
  for (int end = 0; end < selection.count;) {
    const std::int32_t cell = own ? own[end] : 0;
    require(cell >= 0 && cell < rows.cell_count, "a cell code is out of range");
    while (end < selection.count && (!own || own[end] == cell)) ++end;
    cells.push_back(cell), ends.push_back(end);
  }
  return ends;
}

void sum_range(const AveragesPlan& plan, ScenarioReader& reader, Column replicate, Range range,
               AveragesPart& own) {
  const auto room = [](const Coding& coding) { return Buffer(padded(coding.width())); };
  std::vector<Gradient> coded;
  for (Index k = 0; !replicate && k < plan.count; ++k) {
    coded.push_back(
        {room(plan.coding), room(plan.settings[k].coding), room(plan.derivatives[k].coding)});
  }
  Averages& part = own.sums;
  part = {0, Vector::Zero(plan.count), Matrix::Zero(plan.count, plan.rows.width()), {}};
  own.cells.clear(), own.by_run.clear();
  for_each_panel(range, plan.capacity, [&](Selection selection) {
    reader.read(selection);
    const int rows = reader.whole.panel.rows;
    const double* weights =
        replicate ? reader.replicate_weights(replicate) : reader.whole.input.weight;
    const std::size_t first = own.by_run.size();
    const auto ends = replicate ? std::vector<int>() : find_runs(plan.rows, selection, own.cells);
    own.by_run.resize(own.cells.size() * (1 + plan.count));
    const auto add_up = [&](const double* values, Index column) {
      int begin = 0;
      for (std::size_t run = 0; run < ends.size(); begin = ends[run++]) {
        own.by_run[first + run * (1 + plan.count) + column] =
            sum_of(values + begin, ends[run] - begin);
      }
      return sum_of(values, rows);
    };
    part.weight += add_up(weights, 0);
    if (!replicate) {
      reader.whole.apply_family();
    }
    for (Index k = 0; k < plan.count; ++k) {
      part.totals[k] += add_up(reader.weigh(reader.values(k), weights), 1 + k);
      if (!replicate) reader.add_gradient(k, coded[k]);
    }
  });
  for (Index k = 0; !replicate && k < plan.count; ++k) {
    double* gradient = part.gradients.row(k).data();
    plan.coding.add_expanded(coded[k].whole.data(), gradient);
    for (Index column : plan.replaced.some.columns) gradient[column] = 0;
    plan.settings[k].add_expanded(coded[k].setting.data(), gradient);
    plan.derivatives[k].add_expanded(coded[k].derivative.data(), gradient);
  }
}

}  // namespace

Averages sum_scenarios(const Rows& rows, const Model& model, const Scenarios& scenarios,
                       Column replicate, const Runtime& runtime) {
  const AveragesPlan plan(rows, model, scenarios, 0);
  Averages whole{0, Vector::Zero(plan.count), Matrix::Zero(plan.count, rows.width()),
                 Matrix::Zero(replicate ? 0 : rows.cell_count, 1 + plan.count)};
  reduce_chunks<AveragesPart>(
      plan.chunks, runtime, [&] { return ScenarioReader(plan); },
      [&](ScenarioReader& reader, AveragesPart& part, Range range) {
        sum_range(plan, reader, replicate, range, part);
      },
      [&](const AveragesPart& own) {
        const Averages& part = own.sums;
        whole.weight += part.weight;
        whole.totals += part.totals, whole.gradients += part.gradients;
        const double* next = own.by_run.data();
        for (std::int32_t cell : own.cells) {
          for (Index k = 0; k <= plan.count; ++k) whole.by_cell(cell, k) += *next++;
        }
      });
  return whole;
}

void linearize_scenarios(const Rows& rows, const Model& model, const Scenarios& scenarios,
                         const VectorView& centres, const MatrixView& directions, double* output,
                         const Runtime& runtime) {
  const AveragesPlan plan(rows, model, scenarios, directions.cols());
  require(centres.size() == plan.count && directions.cols() == plan.count &&
              directions.rows() == rows.width(),
          "each scenario needs a centre and a direction");
  const Matrix coded = plan.coding.contract(directions);
  reduce_chunks<char>(
      plan.chunks, runtime,
      [&] { return std::pair(ScenarioReader(plan), Transformer(coded, plan.capacity, false)); },
      [&](std::pair<ScenarioReader, Transformer>& scratch, char, Range range) {
        ScenarioReader& reader = scratch.first;
        Reader& whole = reader.whole;
        for_each_panel(range, plan.capacity, [&](Selection selection) {
          reader.read(selection);
          whole.apply_family();
          const Panel along = scratch.second(whole.loops, whole.panel, whole.slots);
          double* score = whole.output.score_weight;
          // 0 / 0 marks the rows that are left out.
          for (int r = 0; r < selection.count; ++r) score[r] /= whole.input.weight[r];
          for (Index k = 0; k < plan.count; ++k) {
            const double *values = reader.values(k), centre = centres[k];
            double* out = output + k * rows.count + selection.first;
            for (int r = 0; r < selection.count; ++r) {
              out[r] = values[r] - centre + score[r] * along.data[r * along.stride + k];
            }
          }
        });
      },
      [](char) {});
}

}  // namespace surveydiag
