/* Filters the frames on standard input with the export "clean", as firmware would, and writes each result and its mask.
 * Every array has just the size that the header asks for, and the workspace is misaligned and full of junk. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "exported.h"

enum { SIZE, FORM, HEIGHT, WIDTH, CHANNELS, CHANNEL, N_OTHERS, OVERLAP, N_FIELDS };
enum { STRIDED, IN_PLACE, ROWS };
#define CHECK(condition) ((condition) ? (void)0 : (fprintf(stderr, "line %d\n", __LINE__), exit(1)))
#define BY_SIZE(u8, u16, f32) (size == 1 ? (u8) : size == 2 ? (u16) : (f32))
#define CALL(verb, ...) BY_SIZE(clean_##verb##_u8(__VA_ARGS__), clean_##verb##_u16(__VA_ARGS__), clean_##verb##_f32(__VA_ARGS__))

static size_t size, height, values;

static void *junk(size_t n_bytes) { return memset(malloc(n_bytes), 0xFF, n_bytes); }

static void *read_frame(size_t stride)
{
    char *frame = junk((height - 1) * stride + values * size);
    for (size_t y = 0; y < height; y++)
        CHECK(fread(frame + y * stride, size, values, stdin) == values);
    return frame;
}

/* The output runs from the bottom up, unless it is the input. What lies between the rows must stay. */
static void whole(clean_frame_t frame, int in_place)
{
    const size_t line = values * size, stride = line + 3 * size, back = line + size, masked = values + 5;
    char *input = read_frame(stride), *block = junk((height - 1) * back + line);
    void *output = in_place ? input : block + (height - 1) * back;
    for (int i = 0; i < frame.n_others; i++)
        frame.others[i] = read_frame(stride);
    frame.input_stride = (ptrdiff_t)stride, frame.output_stride = in_place ? (ptrdiff_t)stride : -(ptrdiff_t)back;
    frame.mask = junk((height - 1) * masked + values), frame.mask_stride = (ptrdiff_t)masked;
    const size_t room = BY_SIZE(CLEAN_WORKSPACE_U8(height, values), CLEAN_WORKSPACE_U16(height, values), CLEAN_WORKSPACE_F32(height, values));
    char *workspace = junk(room + 1);
    frame.workspace = workspace + 1, frame.workspace_size = room - 1;
    CHECK(CALL(run, &frame, (void *)input, output) == CLEAN_NO_ROOM);
    frame.workspace_size = room;
    CHECK(CALL(run, &frame, (void *)input, output) == CLEAN_SUCCESS);
    for (size_t y = 0; y < height; y++) {
        fwrite((char *)output + (ptrdiff_t)y * frame.output_stride, 1, line, stdout);
        fwrite(frame.mask + y * masked, 1, values, stdout);
        CHECK(!y || (input[y * stride - 1] & block[y * back - 1] & frame.mask[y * masked - 1]) == 0xFF);
    }
    for (int i = 0; i < frame.n_others; i++)
        free((void *)frame.others[i]);
    free(input), free(block), free(frame.mask), free(workspace);
}

#ifdef CLEAN_ROWS_WORKSPACE_U8
/* The frame goes through twice, and the second time counts. */
static void by_rows(clean_frame_t frame)
{
    const size_t line = values * size, overlap = frame.overlap;
    const size_t lag = overlap ? 3 * overlap + 3 : (size_t)BY_SIZE(CLEAN_LAG_U8, CLEAN_LAG_U16, CLEAN_LAG_F32);
    size_t room = BY_SIZE(CLEAN_ROWS_WORKSPACE_U8(values), CLEAN_ROWS_WORKSPACE_U16(values), CLEAN_ROWS_WORKSPACE_F32(values));
#ifdef CLEAN_OVERLAP_WORKSPACE_U8
    if (overlap)
        room = BY_SIZE(CLEAN_OVERLAP_WORKSPACE_U8(values, overlap), CLEAN_OVERLAP_WORKSPACE_U16(values, overlap), CLEAN_OVERLAP_WORKSPACE_F32(values, overlap));
#endif
    char *input = read_frame(line), *workspace = junk(room + 1);
    void *row = junk(line);
    uint8_t *mask = junk(values);
    clean_rows_t rows;
    frame.workspace = workspace + 1, frame.workspace_size = room;
    CHECK(CALL(begin, &rows, &frame) == CLEAN_SUCCESS);
    for (int turn = 0; turn < 2; turn++) {
        size_t n_given = 0;
        for (size_t y = 0; y < height; y++) {
            CHECK(CALL(push, &rows, (void *)(input + (turn ? y : height - 1 - y) * line)) == CLEAN_SUCCESS);
            for (; CALL(pull, &rows, row, mask) == 1; n_given++)
                if (turn)
                    fwrite(row, 1, line, stdout), fwrite(mask, 1, values, stdout);
            CHECK(n_given + lag > y);
        }
        CHECK(n_given == height);
    }
    free(input), free(workspace), free(row), free(mask);
}
#else
static void by_rows(clean_frame_t frame) { CHECK(!frame.height); }
#endif

int main(void)
{
    for (int32_t job[N_FIELDS]; fread(job, sizeof job, 1, stdin);) {
        clean_frame_t frame = {0};
        frame.height = height = (size_t)job[HEIGHT], frame.width = (size_t)job[WIDTH];
        frame.channels = job[CHANNELS], frame.nth_channel = job[CHANNEL] + 1, frame.n_others = job[N_OTHERS];
        frame.overlap = (size_t)job[OVERLAP];
        size = (size_t)job[SIZE], values = frame.width * (size_t)(frame.channels ? frame.channels : 1);
        if (job[FORM] == ROWS)
            by_rows(frame);
        else
            whole(frame, job[FORM] == IN_PLACE);
    }
    return 0;
}
