// Compiled once per instruction set, with SURVEYDIAG_PATH naming it.
#include "family_loops.hpp"
#include "lane_loops.hpp"
#include "level_loops.hpp"
#include "pack_loops.hpp"
#include "product_loops.hpp"
#include "replicate_loops.hpp"
#include "sum_loops.hpp"
#include "transform_loops.hpp"

#define SURVEYDIAG_QUOTED(name) #name
#define SURVEYDIAG_NAME(name) SURVEYDIAG_QUOTED(name)

namespace surveydiag::detail::SURVEYDIAG_PATH {

extern const Loops loops = {SURVEYDIAG_NAME(SURVEYDIAG_PATH),
                            kLanes,
                            pack_rows,
                            pack_columns,
                            pack_table,
                            widen<std::int32_t>,
                            widen<std::int64_t>,
                            multiply,
                            all_usable,
                            family,
                            unit_rows,
                            means,
                            weigh_replicates,
                            gram,
                            cross,
                            cross_pairs,
                            scatter,
                            add_rows,
                            transform,
                            scatter_squares,
                            square_sums,
                            largest_sizes,
                            add_codes,
                            multiply_levels,
                            scatter_levels,
                            gram_levels,
                            scatter_levels_by_lane,
                            gram_levels_by_lane};

}  // namespace surveydiag::detail::SURVEYDIAG_PATH
