// Uses the header of the export "clean", a 3x3 median, from C++ and with static memory, and then misuses it.
#include <cassert>

#include "exported.h"

static unsigned char workspace[CLEAN_WORKSPACE_U8(3, 4)], lines[CLEAN_ROWS_WORKSPACE_U8(4)];
static const uint8_t input[12] = {7, 7, 7, 7, 7, 200, 7, 7, 7, 7, 7, 7};

int main()
{
    uint8_t output[12] = {};
    uint16_t deep[12] = {};
    clean_frame_t frame = {};
    frame.height = 3, frame.width = 4, frame.workspace = workspace, frame.workspace_size = sizeof workspace;
    auto with = [&](auto change) {
        clean_frame_t changed = frame;
        change(changed);
        return clean_run_u8(&changed, input, output);
    };
    assert(with([](clean_frame_t &f) { f.input_stride = 3; }) == CLEAN_BAD_CALL);
    assert(with([](clean_frame_t &f) { f.output_stride = -3; }) == CLEAN_BAD_CALL);
    assert(with([](clean_frame_t &f) { f.channels = -1; }) == CLEAN_BAD_CALL);
    assert(with([](clean_frame_t &f) { f.n_others = 1; }) == CLEAN_BAD_CALL);
    assert(with([](clean_frame_t &f) { f.n_others = 5; }) == CLEAN_BAD_CALL);
    assert(with([](clean_frame_t &f) { f.workspace = nullptr; }) == CLEAN_NO_ROOM);
    assert(with([](clean_frame_t &f) { f.width = SIZE_MAX / 3 + 2; }) == CLEAN_NO_ROOM);
    assert(with([](clean_frame_t &f) { f.height = 0; }) == CLEAN_SUCCESS);
    assert(clean_run_u8(nullptr, input, output) == CLEAN_BAD_CALL && clean_run_u8(&frame, nullptr, output) == CLEAN_BAD_CALL);
    assert(clean_run_u16(&frame, deep, deep) == CLEAN_NO_ROOM && output[0] == 0);
    assert(clean_run_u8(&frame, input, output) == CLEAN_SUCCESS && output[5] == 7);

    clean_rows_t rows;
    frame.workspace = lines, frame.workspace_size = 16, frame.height = 1000000;
    assert(clean_begin_u8(&rows, &frame) == CLEAN_NO_ROOM && clean_push_u8(&rows, input) == CLEAN_BAD_CALL);
    frame.workspace_size = sizeof lines;
    assert(clean_begin_u8(&rows, &frame) == CLEAN_SUCCESS && clean_push_u16(&rows, deep) == CLEAN_BAD_CALL);
    assert(clean_push_u8(&rows, input) == CLEAN_SUCCESS && clean_pull_u8(&rows, output, nullptr) == 0);
    assert(clean_push_u8(&rows, input) == CLEAN_SUCCESS && clean_push_u8(&rows, input) == CLEAN_BAD_CALL);
    assert(clean_pull_u8(&rows, output, nullptr) == 1 && clean_push_u8(&rows, input) == CLEAN_SUCCESS);
    static_assert(CLEAN_LAG_U8 == 1, "");
}
