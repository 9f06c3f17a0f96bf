// The kernel without Python, against plain Eigen. It is meant to run under the sanitizers, so the
// sizes end inside tiles, panels and chunks.
#include "problem.hpp"
#include "surveydiag/averages.hpp"
#include "surveydiag/decompose.hpp"
#include "surveydiag/group_sums.hpp"
#include "surveydiag/influence.hpp"
#include "surveydiag/labels.hpp"
#include "surveydiag/rowwise.hpp"
#include "surveydiag/squares.hpp"
#include "surveydiag/sums.hpp"
#include "surveydiag/totals.hpp"

using namespace surveydiag;
using namespace surveydiag::test;

namespace {

const Runtime runtime{3, {}};

void test_sums(const Problem& problem) {
  const Index p = problem.x.cols();
  Request request;
  request.score_products = ScoreProducts::by_design;
  request.totals = true;
  const Sums sums = accumulate(problem.rows, problem.model, request, runtime);
  const Matrix totals = problem.by_cell(problem.scores.asDiagonal() * problem.x);
  const Matrix information = problem.information();
  expect(sums.tally.used == problem.used.sum(), "rows used");
  expect(pilot(problem.rows, problem.rows.count).used == sums.tally.used, "pilot");
  expect_close(sums.information, information, "information");
  expect_close(sums.score_products, problem.gram(problem.scores.cwiseAbs2()), "score products");
  expect_close(sums.totals, totals, "totals");
  const Codes one_group = Codes::Zero(totals.rows());
  expect_close(sum_by_group(totals, one_group, 1), sums.score.transpose(), "score");
  expect_close(spread_of_totals(totals, one_group, Vector::Ones(1), Matrix(),
                                Matrix::Identity(p, p), runtime),
               totals.transpose() * totals, "spread of totals");

  // A preconditioner that changes few columns leaves the others to be summed by their codes.
  for (Index changed : {Index{1}, p}) {
    Matrix& upper = request.preconditioner = Matrix::Identity(p, p);
    for (Index j = p - changed; j < p; ++j) upper.col(j).head(j).setOnes();
    expect_close(accumulate(problem.rows, problem.model, request, runtime).information,
                 upper.transpose() * information * upper, "preconditioned information");
  }
}

void test_replicates(Problem& problem) {
  const Index n = problem.rows.count, p = problem.x.cols(), count = 1 + (n + p) % 4 * 6;
  const Matrix weights = problem.uniform(n, count).array() - 0.2;
  const Codes whole_numbers = problem.codes(n, 9);
  std::vector<Column> columns;
  for (Index k = 0; k < count; ++k) columns.push_back(view(&weights(0, k), count));
  if (n % 2) columns[0] = view(whole_numbers);
  const std::pair<double, Information> passes[] = {
      {0, Information::expected}, {0.1, Information::expected}, {0.1, Information::none}};
  for (const auto& [spread, information] : passes) {
    Matrix points = spread * problem.uniform(count, p);
    points.rowwise() += problem.model.coefficients.transpose();
    Request request;
    request.information = information;
    const ReplicateSums sums =
        accumulate_replicates(problem.rows, problem.model, columns, points, request, runtime);
    for (Index k : {Index{0}, count - 1}) {
      const Vector own = problem.used.cwiseProduct(
          k == 0 && n % 2 ? Vector(whole_numbers.cast<double>()) : Vector(weights.col(k)));
      const Vector mean = problem.mean_at(problem.x * points.row(k).transpose());
      expect_close(sums.score.row(k), own.cwiseProduct(problem.y - mean).transpose() * problem.x,
                   "replicate score");
      if (information == Information::none) continue;
      expect_close(sums.information.row(k).reshaped(p, p),
                   problem.gram(own.cwiseProduct(problem.gamma_at(mean))), "replicate information");
    }
  }
}

void test_group_sums(Problem& problem) {
  const Index n = problem.rows.count, groups = 4, count = 1 + n % 3 * 17;
  const Matrix weights = problem.uniform(n, count);
  const Codes group = problem.codes(n, groups + 1).array() - 1;
  Vector values = problem.uniform(n, 1);
  Matrix members = Matrix::Zero(groups, n);
  for (Index row = 0; row < n; ++row) {
    if (group[row] >= 0) members(group[row], row) = 1;
  }
  const Matrix totals = members * values.asDiagonal() * weights;
  values = (group.array() < 0).select(std::nan(""), values);
  std::vector<Column> columns;
  for (Index k = 0; k < count; ++k) columns.push_back(view(&weights(0, k), count));
  const std::vector<Matrix> sums = sum_groups(
      n, columns, {{group.data(), groups, {}}, {group.data(), groups, view(values.data(), 1)}},
      runtime);
  expect_close(sums[0], members * weights, "weights by group");
  expect_close(sums[1], totals, "values by group");
}

// Returns the basis in which the information is the identity.
Matrix test_factor(const Problem& problem) {
  const Index p = problem.x.cols();
  const Matrix information = problem.information(), identity = Matrix::Identity(p, p);
  const Matrix basis = orthogonalise(information, Vector::Zero(p)).combination;
  const Matrix root = invert_upper(basis), inverse = basis * basis.transpose();
  expect_close(root.transpose() * root, information, "factor");
  expect_close(inflation(root, basis, identity).vif,
               inverse.diagonal().cwiseProduct(information.diagonal()), "inflation");
  const Conditioning found = conditioning(root, identity, true);
  const Matrix scaled = found.loadings * root.colwise().normalized().transpose();
  expect_close(scaled * scaled.transpose(), found.singular_values.cwiseAbs2().asDiagonal(),
               "singular values");
  return basis;
}

void test_rows(Problem& problem, const Matrix& basis) {
  const Index n = problem.rows.count, p = problem.x.cols();
  const Matrix whitened = problem.used.asDiagonal() * problem.x * basis;
  Matrix values(7, n), projected(n, p);
  const auto row = [&](Index k) { return values.row(k).data(); };
  const auto written = [&](Index k) { return or_zero(values.row(k).transpose()); };
  project(problem.rows, problem.model, basis, projected.data(), runtime);
  expect_close(or_zero(projected), whitened, "projection");
  Eigen::Array<bool, Eigen::Dynamic, 1> complete(n);
  mark_complete(problem.rows, complete.data(), runtime);
  expect_close(complete.cast<double>(), problem.used, "complete rows");
  evaluate(problem.rows, problem.model, {nullptr, row(0)}, runtime);
  expect_close(written(0), problem.used.cwiseProduct(problem.mean), "means");

  const Vector variances = problem.uniform(p, 1), precisions = problem.uniform(p, 1);
  const bool binary = problem.model.family == Family::binomial;
  const InfluenceSummary summary =
      influence(problem.rows, problem.model, {basis, variances, precisions, basis, binary, 1, 5},
                {row(0), row(1), row(2), row(3), row(4), row(5), row(6)}, runtime);
  const Matrix squares = whitened.cwiseAbs2();
  const Vector lengths = squares.rowwise().sum();
  const Vector leverage = lengths.cwiseProduct(problem.information_weights());
  const Eigen::ArrayXd step = problem.scores.array() / (1 - leverage.array());
  const Vector spread = squares * variances, cooks = squares * precisions;
  expect_close(written(0), leverage, "leverage");
  expect_close(written(3), or_zero(step * lengths.array() / spread.array().sqrt()), "DFFITS");
  expect_close(written(4), step.square() * cooks.array(), "Cook's D");
  expect_close(written(6), step.abs() * squares.rowwise().maxCoeff().array().sqrt(), "DFBETAS");
  expect_close(summary.cell_residuals.col(0), problem.by_cell(written(1)), "residuals by cell");
  const double counted = summary.histograms.sum() / (binary ? 1 : 2);
  expect(std::abs(counted - problem.used.sum()) < 1e-6, "histograms");
  Index highest = 0;
  leverage.maxCoeff(&highest);
  expect(std::count(summary.extremes.begin(), summary.extremes.end(), highest) == 1, "extremes");
}

// The share of the rows in a group decides how it is deleted.
void test_deletion(const Problem& problem, const Matrix& basis) {
  const Index cells = problem.rows.cell_count;
  for (Index groups : {cells, Index{3}, Index{1}}) {
    const Codes group = Codes::NullaryExpr(cells, [&](Index cell) { return int(cell % groups); });
    const Matrix falls = delete_groups(problem.rows, problem.model, basis, group, groups, runtime);
    const Index rank = basis.cols();
    const Matrix parts =
        information_by_group(problem.rows, problem.model, basis, group, groups, runtime);
    expect_close(parts.colwise().sum().reshaped(rank, rank),
                 basis.transpose() * problem.gram(problem.information_weights()) * basis,
                 "the groups' information");
    if (groups == 1) return expect(falls.hasNaN(), "deleting every row");
    const std::int32_t first = group[problem.cells[0]];
    const Vector inside = Vector::NullaryExpr(
        problem.rows.count, [&](Index row) { return group[problem.cells[row]] == first; });
    const Matrix rest = problem.gram((1 - inside.array()) * problem.information_weights().array());
    expect_close(rest * basis * falls.row(first).transpose(),
                 problem.x.transpose() * inside.cwiseProduct(problem.scores), "deleting a group");
  }
}

void test_squares(Problem& problem, const Matrix& whitener) {
  const Index n = problem.rows.count, p = problem.x.cols(), cells = problem.rows.cell_count;
  const Rows& rows = problem.rows;
  const Matrix basis = whitener.replicate(1, 2), squares = (problem.x * basis).cwiseAbs2();
  const Vector information = problem.information_weights(), scores = problem.scores.cwiseAbs2();
  for (double scale : {1.0, 1e3}) {  // the second looks like nearly dependent columns
    expect_close(squares_by_cell(rows, problem.model, scale * basis, false, runtime),
                 scale * scale * problem.by_cell(information.asDiagonal() * squares), "squares");
  }
  expect_close(squares_by_cell(rows, problem.model, basis, true, runtime),
               problem.by_cell(scores.asDiagonal() * squares), "squared scores");
  expect_close(fourth_powers_by_cell(rows, problem.model, basis, runtime),
               problem.by_cell((information.asDiagonal() * squares).cwiseAbs2()), "fourth powers");
  const Matrix ends = column_ends(rows, runtime);
  for (Index row = 0; row < n; ++row) {
    const auto x = (problem.x.row(row) + problem.model.shift.transpose()).array().eval();
    expect(information[row] == 0 ||
               ((ends.row(0).array() <= x + 1e-9) && (x - 1e-9 <= ends.row(1).array())).all(),
           "ends");
  }

  const Matrix weights = problem.uniform(n, 3);
  Rows replicates;
  replicates.count = n;
  for (Index k = 0; k < 3; ++k) replicates.terms.push_back({{view(&weights(0, k), 3)}, {}});
  const Matrix weighted = problem.used.cwiseProduct(problem.gamma).asDiagonal() * weights;
  expect_close(squares_by_replicate(rows, problem.model, basis, replicates, runtime),
               weighted.transpose() * squares, "squares by replicate");

  // Doubling the centred columns makes each row's share of their information four times as large.
  Matrix doubled = 0.1 * basis;
  doubled.rightCols(p) *= 2;
  const RowDeletion deletion{Codes::Ones(p), Vector::Zero(2 * p), Matrix::Zero(cells, 2 * p),
                             Vector::Ones(cells), Vector::Ones(cells)};
  const Eigen::ArrayXXd shares = 0.01 * information.asDiagonal() * squares.leftCols(p);
  expect_close(jackknife_rows(rows, problem.model, doubled, deletion, runtime).row(1),
               ((1 - 4 * shares).log() - (1 - shares).log()).colwise().sum(), "jackknife");
}

// The mean with the first column set to 1, and its slope in that column.
void test_averages(const Problem& problem) {
  const Index n = problem.rows.count, p = problem.x.cols();
  const Model& model = problem.model;
  const double one = 1;
  SomeColumns first, ones;
  first.rows.count = ones.rows.count = n, first.columns = ones.columns = {0};
  first.rows.terms = {problem.rows.terms[0]}, ones.rows.terms = {{{view(&one, 0)}, {}}};
  SomeColumns none;
  none.rows.count = n;
  const Scenarios scenarios{first, {{ones, {}, none, 0}, {ones, {}, ones, 0}}};
  Matrix x = problem.x, values(n, 2), linearized(2, n);
  x.col(0).setConstant(1 - model.shift[0]);
  const Vector mean = problem.mean_at(x * model.coefficients), slope = problem.gamma_at(mean);
  values.col(0) = mean, values.col(1) = slope * model.coefficients[0];
  const Averages sums = sum_scenarios(problem.rows, model, scenarios, {}, runtime);
  expect_close(sums.totals, values.transpose() * problem.used_weights, "averages");
  expect_close(sums.by_cell.rightCols(2),
               problem.by_cell(problem.used_weights.asDiagonal() * values), "averages by cell");
  expect_close(sums.gradients.row(0), problem.used_weights.cwiseProduct(slope).transpose() * x,
               "the gradient of an average");
  expect_close(sum_scenarios(problem.rows, model, scenarios, view(&one, 0), runtime).totals,
               values.transpose() * problem.used, "a replicate's averages");
  const Matrix directions = Matrix::Ones(p, 2);
  linearize_scenarios(problem.rows, model, scenarios, Vector::Zero(2), directions,
                      linearized.data(), runtime);
  values += Vector(problem.y - problem.mean).asDiagonal() * problem.x * directions;
  expect_close(or_zero(linearized.transpose()), problem.used.asDiagonal() * values, "linearized");
}

void test_labels(Problem& problem) {
  const Index n = problem.rows.count;
  const Codes levels = problem.codes(n, 3);
  Codes codes(n);
  const Groups groups =
      encode_labels({view(problem.cells), view(levels)}, {}, n, codes.data(), runtime);
  for (Index row = 0; row < n; ++row) {
    const Index first = groups.first_row[codes[row]];
    expect(
        first <= row && problem.cells[first] == problem.cells[row] && levels[first] == levels[row],
        "labels");
  }
}

void test_all(Problem&& problem) {
  test_sums(problem), test_replicates(problem), test_averages(problem), test_labels(problem);
  test_group_sums(problem);
  if (problem.rows.count < 200) return;  // too few rows to determine the coefficients
  const Matrix basis = test_factor(problem);
  test_rows(problem, basis), test_deletion(problem, basis), test_squares(problem, basis);
}

}  // namespace

int main() {
  const std::pair<Index, Index> sizes[] = {{1, 1},    {7, 3},    {65, 2},   {333, 8},
                                           {500, 13}, {301, 32}, {420, 51}, {2218, 2}};
  const Family families[] = {Family::gaussian, Family::binomial, Family::poisson};
  for (const std::string& path : available_simd()) {
    select_simd(path);
    int turn = 0;
    for (const auto& [n, p] : sizes) {
      const auto family = [&] { return families[turn++ % 3]; };
      test_all({n, p, Layout::row_major, family()});
      test_all({n, p, Layout::column_major, family()});
      for (FactorPath factor_path : {FactorPath::dense, FactorPath::sparse}) {
        select_factor_path(factor_path);
        if (p < 20) test_all({n, p, Layout::with_factors, family()});
      }
    }
    // Enough rows for several chunks, and so for threads.
    test_all({33001, 1, Layout::column_major, Family::binomial});
    Problem coded(8002, 1, Layout::with_factors, Family::binomial);
    test_sums(coded), test_replicates(coded);
    std::printf("%s: passed\n", path.c_str());
  }
}
