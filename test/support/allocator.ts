/**
 * Variables for the suite's many short processes. A page fault is slow in a virtual machine, so glibc is told to take
 * memory in huge pages and to keep what is freed. Other C libraries ignore this.
 */
export const allocatorEnv = {
  GLIBC_TUNABLES: Object.entries({
    hugetlb: 1,
    arena_max: 1,
    top_pad: 16 * 2 ** 20,
    mmap_threshold: 32 * 2 ** 20,
    trim_threshold: 64 * 2 ** 20,
  })
    .map(([name, value]) => `glibc.malloc.${name}=${value}`)
    .join(":"),
}
