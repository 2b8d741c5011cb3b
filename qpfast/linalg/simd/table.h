/* Compile every kernel for the including file's instruction set, into the table QP_TABLE. */
#include "lanes.h"
#include "vectors.h"
#include "precise.h"
#include "products.h"
#include "triangles.h"
#include "blocks.h"
#include "tiles.h"
#include "sparse.h"

const Kernels QP_TABLE = {
    .name = QP_NAME,
    .dot = dot,
    .largest = largest,
    .add_scaled = add_scaled,
    .rotate = rotate,
    .violation = violation,
    .price = price,
    .next_violated = next_violated,
    .stationarity = stationarity,
    .all_allowed = all_allowed,
    .press_on_sides = press_on_sides,
    .precise_dot = precise_dot,
    .precise_add_scaled = precise_add_scaled,
    .move_to = move_to,
    .all_within = all_within,
    .move_sides = move_sides,
    .largest_product = largest_product,
    .all_finite = all_finite,
    .sides_ordered = sides_ordered,
    .copy_sides = copy_sides,
    .combine = combine,
    .dots = dots,
    .symmetric_product = symmetric_product,
    .panel_product = panel_product,
    .pack_panel = pack_panel,
    .panel_squares = panel_squares,
    .tally_logs = tally_logs,
    .panel_transposed_product = panel_transposed_product,
    .uncertain_panels = uncertain_panels,
    .solve_upper = solve_upper,
    .solve_upper_transposed = solve_upper_transposed,
    .delete_column = delete_column,
    .clear_subdiagonal = clear_subdiagonal,
    .multiply_block = multiply_block,
    .multiply_rows = multiply_rows,
    .multiply_tiles = multiply_tiles,
    .add_magnitudes = add_magnitudes,
    .mirror = mirror,
    .symmetrize = symmetrize,
    .cholesky = cholesky,
    .invert = invert,
    .compressed_product = compressed_product,
    .compressed_precise = compressed_precise,
    .block_forward = block_forward,
    .block_backward = block_backward,
    .tile_width = WIDEST_TILE * (LANES > 4 ? LANES : 4),
};
