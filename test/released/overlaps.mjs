export default { create: ({ heap }) => ({ malloc: () => heap.sbrk(1), free() {} }) };
