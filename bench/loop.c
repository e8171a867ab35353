// Six million calls and nothing else: each step replaces one of a thousand blocks.
#include <stdlib.h>

int main(void) {
  static void *volatile blocks[1000];
  unsigned long long state = 88172645463325252;
  for (long step = 0; step < 3000000; step++) {
    state ^= state << 13, state ^= state >> 7, state ^= state << 17;
    free(blocks[state % 1000]);
    blocks[state % 1000] = malloc(16 + (state >> 20) % 500);
  }
}
