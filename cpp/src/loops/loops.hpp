// The inner loops, compiled once for each instruction set and chosen at run time.
// Their sources use neither Eigen nor inline library code: the linker keeps one copy of an inline
// function, and might keep the AVX-512 one for a processor that lacks it.
#pragma once

#include <cstddef>
#include <cstdint>
#include <limits>

#include "surveydiag/family.hpp"

namespace surveydiag::detail {

constexpr double kNotANumber = std::numeric_limits<double>::quiet_NaN();
constexpr double kInfinity = std::numeric_limits<double>::infinity();

// The widest vector. Row counts and buffers are padded to it, with zeros.
constexpr int kPad = 8;

constexpr int kMostPanelRows = 128;

// A block of rows of the model matrix, row-major, that stays in cache.
struct Panel {
  double* data;
  int rows, columns, stride;
};

// Factors read by their codes: of a slot's indicator columns, each row has a value in just one.
// The levels of all slots are numbered in one sequence.
struct Slot {
  const std::int32_t* level;
  const double* value;
  bool scaled;  // otherwise every value is 1
  int end;      // one past its last level

  // The products of its level i with level j of a later slot are summed at place
  // pair_origin + i * pair_stride + j. If it is scaled, its squares are at j = end - 1.
  std::ptrdiff_t pair_origin;
  std::int32_t pair_stride;
};

// Those that are not scaled come first. The panel's rows start at `first_row` of their arrays.
struct Slots {
  const Slot* slot;
  int count, first_row;
};

// A panel and its slots, times a matrix. With slots, the matrix's rows for the panel's columns are
// padded, and a row for each level follows.
struct Product {
  Panel panel;
  Slots slots;
  const double* matrix;
  int columns, stride;  // the matrix's
  bool upper;           // whether it is upper triangular
};

// The rows that have level i are order[start[i]] up to order[start[i + 1]].
struct RowsByLevel {
  const std::int32_t *start, *order;
  const std::int32_t* levels;  // row by row, one for each slot
  Panel panel;
};

constexpr int kRequestBytes = 128;

// Pairs of cache lines of the next panel, which a loop requests a few at a time while it works.
struct Lookahead {
  const char* const* next;
  const char* const* end;
};

// A row with weight zero may hold anything, and adds nothing.
struct FamilyInput {
  Family family;
  Link link;
  bool observed;
  int count;
  const double *linear, *offset, *response, *weight, *precision;
  double response_shift;
};

struct FamilyOutput {
  double *information_weight, *score_weight;        // w gamma and w u
  double *mean, *residual, *pearson, *score_slope;  // all null, or none
  double weight, deviance, pearson_squares, residual_squares;
  double response, response_squares, response_lowest, response_highest;
  double out_of_range;
};

// Each row's values per unit of weight.
struct UnitRows {
  double *score, *working_weight, *deviance, *out_of_range;
};

// Panels with a column for each replicate, and sums with a value for each.
struct ReplicateWeighing {
  Panel weights;
  const double* linear;  // may be `score_weight`; null if all the replicates have `shared` values
  UnitRows shared;
  double* score_weight;
  double *information_weight, *deviance;  // both null, or neither
  double* out_of_range;
};

// A row of a panel, times a value, goes to a row of sums. Both places count doubles.
struct Addition {
  std::int32_t from, to;
  double value;
};

constexpr int kMostAdditionColumns = 16;

struct Loops {
  const char* name;
  int lanes;

  // Each packer writes x - shift, and may overwrite up to kPad columns to its right.
  void (*pack_rows)(const char* source, std::ptrdiff_t stride, const double* shift, Panel out,
                    Lookahead ahead);
  void (*pack_columns)(const double* const* columns, const double* shift, Panel out,
                       Lookahead ahead);
  void (*pack_table)(const double* table, int table_stride, const std::int32_t* table_row,
                     const double* scale, const double* shift, Panel out);
  void (*widen_32)(const std::int32_t* values, int count, double* out);
  void (*widen_64)(const std::int64_t* values, int count, double* out);

  void (*multiply)(Panel panel, const double* coefficients, double* linear, Lookahead ahead);
  // True when no weight is zero or NaN, and every other input is finite.
  bool (*all_usable)(const FamilyInput& input);
  void (*family)(const FamilyInput& input, FamilyOutput& output);
  void (*unit_rows)(const FamilyInput& input, const UnitRows& output);
  // The inverse link, and its first two derivatives.
  void (*means)(Link link, int count, const double* eta, double* mean, double* slope,
                double* curvature);
  // Of `input.weight`, it matters only where it is zero.
  void (*weigh_replicates)(const FamilyInput& input, const ReplicateWeighing& replicates,
                           Lookahead ahead);

  // Adds to the upper triangle of `gram`, whose stride is the panel's.
  void (*gram)(Panel panel, const double* weights, double* gram, Lookahead ahead);
  // Adds left' right to `sums`, whose rows and columns are padded.
  void (*cross)(Panel left, Panel right, double* sums, std::ptrdiff_t stride, Lookahead ahead);
  // The same with the products of right's columns: each times every column from its own vector on.
  void (*cross_pairs)(Panel left, Panel right, double* sums, std::ptrdiff_t stride,
                      Lookahead ahead);
  // Adds weights[r] times row r to row targets[r] of `totals`, or to row 0 without targets.
  void (*scatter)(Panel panel, const double* weights, const std::int32_t* targets, double* totals,
                  int totals_stride, Lookahead ahead);
  // The same for a narrow panel, whose rows may each go to several places or to none.
  void (*add_rows)(Panel panel, const Addition* first, const Addition* end, double* sums);

  // Writes the product with the matrix's stride.
  void (*transform)(const Product& product, double* out, Lookahead ahead);
  // As `scatter`, with the squares of the product's values.
  void (*scatter_squares)(const Product& product, const double* weights,
                          const std::int32_t* targets, double* totals, int totals_stride,
                          Lookahead ahead);
  // Three values for each row, one kind after another: the sum of its squares, and that sum under
  // each of the scales.
  void (*square_sums)(const Product& product, const double* first_scales,
                      const double* second_scales, double* sums, Lookahead ahead);
  // For each row, its largest absolute value.
  void (*largest_sizes)(const Product& product, double* sizes, Lookahead ahead);

  // Adds `step` times each signed code to `level`. One out of range is the last, and gives false.
  bool (*add_codes)(const void* codes, int bytes, int count, std::int32_t levels, std::int32_t step,
                    std::int32_t* level);
  // The slots' share of `multiply` and `scatter`. Each adds to what is there.
  void (*multiply_levels)(Slots slots, int rows, const double* coefficients, double* linear);
  void (*scatter_levels)(Slots slots, int rows, const double* weights, const std::int32_t* targets,
                         double* totals, int totals_stride);
  // Their share of `gram`: each level's products with the panel's columns (a padded row for each
  // level), and with the other levels.
  void (*gram_levels)(Slots slots, Panel panel, const double* weights, double* with_columns,
                      double* pairs, Lookahead ahead);
  // The last two for kPad columns of weights at once. Each sum is kPad values, and the rows of
  // `with_columns` have no padding.
  void (*scatter_levels_by_lane)(Slots slots, Panel weights, double* totals);
  void (*gram_levels_by_lane)(Slots slots, const RowsByLevel& rows, Panel weights,
                              double* with_columns, double* pairs);
};

const Loops& active_loops();

}  // namespace surveydiag::detail
