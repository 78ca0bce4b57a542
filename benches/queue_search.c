/* The peer of the L1 wavefront: a plain breadth-first search over a grid of bytes. */

#include <stdint.h>
#include <string.h>

/* Fills `steps` with the number of straight moves from `goal`, and -1 where there is no way.
   `queue` has room for every cell. */
void queue_search(const uint8_t *is_free, int32_t width, int32_t height, int32_t goal, int32_t *steps, int32_t *queue)
{
    memset(steps, 0xff, sizeof *steps * (size_t)width * (size_t)height);
    int32_t head = 0, tail = 0;
    steps[goal] = 0;
    queue[tail++] = goal;
    while (head < tail) {
        int32_t cell = queue[head++], x = cell % width, y = cell / width;
        int32_t near[4] = {cell - 1, cell + 1, cell - width, cell + width};
        int inside[4] = {x > 0, x < width - 1, y > 0, y < height - 1};
        for (int side = 0; side < 4; side++) {
            if (inside[side] && is_free[near[side]] && steps[near[side]] < 0) {
                steps[near[side]] = steps[cell] + 1;
                queue[tail++] = near[side];
            }
        }
    }
}
