// One of each kind of symbol. A test expects `outer` on line 6.
int puts(const char *);
static char pool[1000];
__thread int calls;
static char *inner(void) { return pool + puts("x"); }
char *outer(void) { return inner(); }
int apart(void) { return calls++; }
__attribute__((constructor)) static void early(void) { calls = 1; }
