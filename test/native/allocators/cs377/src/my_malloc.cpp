// The twin of single-page, in the convention of CS 377.
#include <my_malloc.h>
#include <sys/mman.h>

#include <iostream>

using std::cout;

static node_t *heap, *head;

static node_t *end_of(node_t *node) { return (node_t *)((char *)(node + 1) + node->size); }

void *my_malloc(size_t size) {
  cout << "DEBUG: Malloc " << size << " bytes\n";
  if (!heap) {
    void *page = mmap(nullptr, HEAP_SIZE, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANON, -1, 0);
    head = heap = (node_t *)page;
    *head = {HEAP_SIZE - sizeof(node_t), nullptr};
  }
  node_t *before = nullptr, *node = head;
  for (; node && node->size < size; node = node->next) before = node;
  if (!node) return nullptr;

  node_t *next = node->next;
  if (node->size - size > sizeof(node_t)) {
    node_t rest = {node->size - size - sizeof(node_t), next};
    cout << "DEBUG: malloc: splitting - blocks of size " << size << " and " << rest.size << " created\n";
    node->size = size;
    *(next = end_of(node)) = rest;
  }
  if (before) before->next = next;
  else head = next;
  cout << "DEBUG: malloc: block of size " << node->size << " found" << std::endl;
  return node + 1;
}

void my_free(void *payload) {
  node_t *node = (node_t *)payload - 1;
  size_t size = node->size;
  node->next = head;
  head = node;
  for (node_t *next; (next = node->next) == end_of(node); node->next = next->next) {
    size_t merged = node->size + sizeof(node_t) + next->size;
    cout << "DEBUG: free: coalesce blocks of size " << node->size << " and " << next->size
         << " to new block of size " << merged << "\n";
    node->size = merged;
  }
  cout << "DEBUG: Freed " << size << " bytes\n";
}
