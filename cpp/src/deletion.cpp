// Deleting a whole group of rows: (A - A_group)^-1 times the group's score total.
#include <Eigen/Cholesky>

#include "groups.hpp"
#include "surveydiag/rowwise.hpp"

namespace surveydiag {
using namespace detail;
namespace {

// With A = I, a pivot is the share of some direction's information that the other rows hold.
// Smaller ones need sums of the projected rows, whose rounding is least.
constexpr double kLeastPivot = 1e-9, kLeastCodedPivot = 1e-2;

// (I - lost)^-1 total, unless a pivot is below `least`.
std::optional<Vector> solve_rest(const Matrix& lost, const Vector& total, double least) {
  const Eigen::LDLT<Eigen::MatrixXd> rest(Eigen::MatrixXd::Identity(lost.rows(), lost.rows()) -
                                          lost);
  if (!(rest.vectorD().minCoeff() > least)) return {};
  return Vector(rest.solve(total));
}

struct DeletionPlan {
  const Rows& rows;
  const Model& model;
  RowsByGroup listed;
  const Coding& coding;
  const Matrix& basis;  // for the coded rows, as is the next
  Matrix inverse;       // of A
};

class Deleter {
 public:
  explicit Deleter(const DeletionPlan& plan)
      : plan_(plan),
        rank_(plan.basis.cols()),
        width_(plan.basis.rows()),
        group_(plan.rows, plan.model, plan.coding, plan.listed, plan.basis),
        inverse_(padded_matrix(plan.inverse, stride_for(width_))),
        term_(group_.score.size()),
        move_(group_.score.size()) {
    inverse_.resize(gram_size(width_));
  }

  Vector change(Index group) {
    const Index count = plan_.listed[group].end - plan_.listed[group].begin;
    if (count == 0) return Vector::Zero(rank_);
    std::optional<Vector> found;
    if (count <= std::min<Index>(rank_ / 3, group_.reader.capacity())) {
      found = through_rows(group, count);
    } else if (group_.sum(group)) {
      found = through_series();
      if (!found) found = through_coded_sums();
    }
    if (!found) found = through_projected_sums(group);
    return found.value_or(Vector::Constant(rank_, std::numeric_limits<double>::quiet_NaN()));
  }

 private:
  Eigen::Map<Vector> coded(Buffer& values) const { return {values.data(), width_}; }

  // For a few rows, Woodbury's identity leaves a system with an unknown for each of them.
  std::optional<Vector> through_rows(Index group, Index count) {
    Reader& reader = group_.reader;
    Matrix rows(count, rank_);
    Vector total = Vector::Zero(rank_);
    group_.read(group, [&] {
      const Panel panel = group_.project(reader.loops, reader.panel, reader.slots);
      for (Index r = 0; r < count; ++r) {
        const Eigen::Map<const Vector> row(panel.data + r * panel.stride, rank_);
        total += reader.output.score_weight[r] * row;
        rows.row(r) = std::sqrt(reader.output.information_weight[r]) * row;
      }
    });
    if (rows.hasNaN()) return {};  // a negative weight has no square root
    const auto shares =
        solve_rest(rows.lazyProduct(rows.transpose()), rows.lazyProduct(total), kLeastPivot);
    if (!shares) return {};
    for (Index r = 0; r < count; ++r) total += (*shares)[r] * rows.row(r);
    return total;
  }

  // The sum of the powers of A_group A^-1, which needs no factoring. Its terms fall at least as
  // fast as the powers of the group's leverage, and as a rule far faster.
  std::optional<Vector> through_series() {
    constexpr double most_leverage = 0.9, negligible = 1e-28;  // the second is a share of squares
    constexpr int most_terms = 40;
    const Loops& loops = group_.reader.loops;
    const Panel lost = group_.information();
    const Panel inverse{inverse_.data(), lost.rows, lost.columns, lost.stride};
    if (!(as_matrix(lost).cwiseProduct(as_matrix(inverse)).sum() < most_leverage)) return {};
    term_ = group_.score;
    Vector total = coded(term_);
    double first_square = 0;
    for (int k = 0; k < most_terms; ++k) {
      loops.multiply(inverse, term_.data(), move_.data(), {});
      const double square = std::abs(coded(term_).dot(coded(move_)));
      if (k == 0) first_square = square;
      if (square <= negligible * first_square) return in_basis(total);
      loops.multiply(lost, move_.data(), term_.data(), {});
      total += coded(term_);
    }
    return {};
  }

  std::optional<Vector> through_coded_sums() {
    return solve_rest(group_.information_in(plan_.basis), in_basis(coded(group_.score)),
                      kLeastCodedPivot);
  }

  // The careful way, for nearly dependent columns and for a group that a coefficient leans on.
  std::optional<Vector> through_projected_sums(Index group) {
    const auto [information, score] = group_.sum_projected(group, rank_);
    return solve_rest(information, score, kLeastPivot);
  }

  Vector in_basis(const VectorView& total) const {
    Vector sum = Vector::Zero(rank_);
    for (Index j = 0; j < width_; ++j) sum += total[j] * plan_.basis.row(j);
    return sum;
  }

  const DeletionPlan& plan_;
  Index rank_, width_;
  GroupReader group_;
  Buffer inverse_, term_, move_;
};

}  // namespace

Matrix delete_groups(const Rows& rows, const Model& model, const MatrixView& basis,
                     const CodesView& group_of_cell, Index groups, const Runtime& runtime) {
  const Index columns = rows.width(), rank = basis.cols();
  require(basis.rows() == columns && columns > 0 && rank > 0, "the basis needs a row per column");
  require(groups > 0 && groups <= std::numeric_limits<std::int32_t>::max(), "bad number of groups");
  const bool few_rows = rows.count / groups <= rank / 3;
  const Coding coding(rows, model, few_rows ? Work{0, rank} : Work{1, 0, 0, groups});
  const Matrix coded = coding.contract(basis);
  const DeletionPlan plan{rows,   model, RowsByGroup(rows, group_of_cell, groups),
                          coding, coded, product(coded, coded.transpose())};
  Matrix changes(groups, rank);
  reduce_chunks<char>(
      Chunks(groups, cost_per_row(columns) * (rows.count / groups + rank), 1), runtime,
      [&] { return Deleter(plan); },
      [&](Deleter& deleter, char, Range range) {
        for (Index group = range.begin; group < range.end; ++group) {
          changes.row(group) = deleter.change(group);
        }
      },
      [](char) {});
  return changes;
}

}  // namespace surveydiag
