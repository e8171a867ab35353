// host NAME=VALUE...
// Standard input brings the allocator's library and then the calls. Answers go to standard output.
#include "host.h"

#include <stdlib.h>
#include <unistd.h>

enum { MOST_STARTS = 6 };

// Now and then the system puts a library where the simulated mappings go. A new start moves it.
static void start_again(char **arguments) {
  const char *earlier = getenv("HEAPSIM_STARTS");
  char starts[] = {earlier ? *earlier + 1 : '1', 0};
  if (*starts - '0' >= MOST_STARTS) return;
  setenv("HEAPSIM_STARTS", starts, 1);
  execv(arguments[0], arguments);
}

static void run_allocator(void) {
  catch_signals();
  prepare_thread();
  create_heap();
  load_library();
  if (setting("edge")) try_edge(setting("edge"));
  serve_calls();
}

int main(int count, char **arguments) {
  if (count == 1) return 0;
  read_settings(arguments + 1);
  // Whether the kernel runs another build of the host. Node would give one that it refuses to sh.
  if (setting("try")) return execl(setting("try"), "host", NULL);
  reserve_spaces();
  if (!has_true_addresses && sizeof(void *) == 8) start_again(arguments);
  open_pipes();
  follow_heapsim();
  if (!run_watched(run_allocator)) report_fault();
  _exit(0);
}
