/* Routes the driver's accesses to the simulated AXI4-Lite port of driver_bench.cpp. */
#include <stdint.h>

uint32_t bus_read(uint32_t offset);
void bus_write(uint32_t offset, uint32_t word);

#define LINK_READ32(base, offset) ((void)(base), bus_read(offset))
#define LINK_WRITE32(base, offset, word) ((void)(base), bus_write(offset, word))
