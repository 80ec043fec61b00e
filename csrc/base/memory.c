/* A doubly linked list of aligned blocks. */
#include "base/memory.h"

#include <stdlib.h>
#include <string.h>

#include "base/pool.h"
#include "base/system.h"

enum { ALIGNMENT = 64 };

/* Stands just before the bytes that the caller sees. */
typedef struct Block {
    struct Block *previous, *next;
    void *allocation;
    size_t bytes;
} Block;

static Block *header(void *data) { return (Block *)data - 1; }

static void *allocate(Context *context, size_t bytes) {
    const bool refused = context->allocations_left == 0;
    context->allocations_left -= context->allocations_left >= 0;
    if (refused) {
        return NULL;
    }
    char *allocation = calloc(1, bytes + sizeof(Block) + ALIGNMENT);
    if (!allocation) {
        return NULL;
    }
    /* Touching small pages for the first time can cost as much as a pass over the data. */
    system_prefer_huge_pages(allocation, bytes);
    char *data = allocation + sizeof(Block);
    data += (ALIGNMENT - (uintptr_t)data % ALIGNMENT) % ALIGNMENT;
    Block *block = header(data);
    *block = (Block){.next = context->blocks, .allocation = allocation, .bytes = bytes};
    if (block->next) {
        block->next->previous = block;
    }
    context->blocks = block;
    context->bytes += bytes;
    if (context->bytes > context->peak_bytes) {
        context->peak_bytes = context->bytes;
    }
    return data;
}

void *memory_reserve(Context *context, void *old, Index count, size_t item_size) {
    const double wanted = (double)count * (double)item_size;
    if (old && count >= 0 && wanted <= (double)header(old)->bytes) {
        return old;
    }
    /* The system may promise more than it has and kill the process later, so refuse here. */
    const double total = wanted + (double)context->bytes;
    void *data = NULL;
    if (count >= 0 && total <= (double)context->byte_limit) {
        data = allocate(context, (size_t)count * item_size);
    }
    if (!data) {
        context_describe(context,
                         "out of memory: %.3g GB are needed for %lld items, %.3g GB in all",
                         wanted / 1e9, (long long)count, total / 1e9);
        return NULL;
    }
    if (old) {
        memcpy(data, old, header(old)->bytes);
        memory_release(context, old);
    }
    return data;
}

void *memory_reserve_fresh(Context *context, void *old, Index count, size_t item_size) {
    if (old && (double)count * (double)item_size > (double)header(old)->bytes) {
        memory_release(context, old);
        old = NULL;
        count += count / 4; /* what has grown once tends to grow again */
    }
    return memory_reserve(context, old, count, item_size);
}

void memory_release(Context *context, void *block) {
    if (!block) {
        return;
    }
    const Block links = *header(block);
    if (links.previous) {
        links.previous->next = links.next;
    } else {
        context->blocks = links.next;
    }
    if (links.next) {
        links.next->previous = links.previous;
    }
    context->bytes -= links.bytes;
    free(links.allocation);
}

void memory_release_all(Context *context) {
    pool_close(context->pool);
    context->pool = NULL;
    Block *block = context->blocks;
    while (block) {
        Block *next = block->next;
        free(block->allocation);
        block = next;
    }
    context->blocks = NULL;
    context->bytes = 0;
}
