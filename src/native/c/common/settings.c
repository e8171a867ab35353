// The NAME=VALUE words of the command line. `settingWords` in native/build.ts writes them.
#include "common.h"

#include <stdlib.h>
#include <string.h>

static char **words;

void read_settings(char **arguments) { words = arguments; }

const char *nth_setting(const char *name, int index) {
  size_t length = strlen(name);
  for (char **word = words; *word; word++) {
    if (!strncmp(*word, name, length) && (*word)[length] == '=' && index-- == 0) {
      return *word + length + 1;
    }
  }
  return NULL;
}

const char *setting(const char *name) { return nth_setting(name, 0); }

double number_setting(const char *name) { return setting(name) ? atof(setting(name)) : 0; }
