/* Hoare's selection, with random pivots so that no order of the input is slow. */
#include "linalg/select.h"

#include "base/random.h"

double select_largest(Index n, double *values, Index k) {
    Random random = {0};
    const Index target = k - 1;
    Index low = 0;
    Index high = n - 1;
    while (low < high) {
        const double pivot = values[low + random_index(&random, high - low + 1)];
        Index left = low;
        Index right = high;
        while (left <= right) {
            while (values[left] > pivot) {
                left++;
            }
            while (values[right] < pivot) {
                right--;
            }
            if (left <= right) {
                const double kept = values[left];
                values[left++] = values[right];
                values[right--] = kept;
            }
        }
        if (target <= right) {
            high = right;
        } else if (target >= left) {
            low = left;
        } else {
            break;
        }
    }
    return values[target];
}
