// `rest`: two marks with 300 ms between them. `flood`: fills the recorder's ring. `sites`: calls from 12,000
// places, after which it prints its own anonymous memory in bytes.
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

void heapsim_mark(const char *label) __attribute__((weak));

#define TEN(code) code code code code code code code code code code
#define THOUSAND(code) TEN(TEN(TEN(code)))
#define CALL free(malloc(1));

int main(int count, char **words) {
  (void)count;
  CALL
  if (!strcmp(words[1], "rest")) {
    heapsim_mark("before");
    usleep(300000);
    heapsim_mark("after");
  } else if (!strcmp(words[1], "flood")) {
    // heapsim reads nothing while it is stopped, so the program soon waits for it.
    if (system("kill -STOP $HEAPSIM_RECORD_READER; (sleep 3; kill -CONT $HEAPSIM_RECORD_READER) &")) return 1;
    for (int i = 0; i < 100000; i++) CALL
  } else {
    TEN(THOUSAND(CALL)) THOUSAND(CALL CALL)
    static char status[16384];
    if (read(open("/proc/self/status", O_RDONLY), status, sizeof status - 1) < 0) return 1;
    printf("%ld\n", 1024 * atol(strstr(status, "RssAnon:") + 8));
  }
}
