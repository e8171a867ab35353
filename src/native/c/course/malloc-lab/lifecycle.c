// For a lab solution that starts and stops the memory system itself, which is ready from the start.
void mem_init(void) {}
void mem_deinit(void) {}
