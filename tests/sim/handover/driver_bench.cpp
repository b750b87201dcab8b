// The generated C driver against a top's Verilog. in.txt and out.txt hold a frame of slot 0 and one of slot 2.
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <fstream>
#include <vector>

#include "Vtop.h"
#include "link_driver.h"
#include "link_image.h"
#include "link_regs.h"
#include "slower.h"

#define CHECK(claim) \
    if (!(claim)) { std::printf("FAIL: line %d: %s\n", __LINE__, #claim); std::exit(1); }

struct Beat { uint64_t data, user, last; };

static Vtop *top;
static std::vector<Beat> given, expected;
static size_t offered, sent, seen;
static unsigned clocks, writes;

static std::vector<Beat> beats_in(const char *name) {
    std::vector<Beat> beats;
    std::ifstream file(name);
    for (Beat beat; file >> beat.data >> beat.user >> beat.last;) beats.push_back(beat);
    return beats;
}

// One clock. The streams run on whatever the driver does meanwhile.
static void tick() {
    CHECK(++clocks < 2000000);
    if ((top->s_axis_tvalid = sent < offered)) {
        top->s_axis_tdata = given[sent].data;
        top->s_axis_tuser = given[sent].user;
        top->s_axis_tlast = given[sent].last;
    }
    top->clk = 0;
    top->eval();
    sent += top->s_axis_tvalid && top->s_axis_tready;
    if (!top->rst && top->m_axis_tvalid && top->m_axis_tready) {
        CHECK(seen < expected.size());
        const Beat &beat = expected[seen++];
        CHECK(top->m_axis_tdata == beat.data && top->m_axis_tuser == beat.user && top->m_axis_tlast == beat.last);
    }
    const bool address = top->s_axil_awready, data = top->s_axil_wready, read = top->s_axil_arready;
    top->clk = 1;
    top->eval();
    top->s_axil_awvalid &= !address;
    top->s_axil_wvalid &= !data;
    top->s_axil_arvalid &= !read;
}

extern "C" uint32_t bus_read(uint32_t offset) {
    top->s_axil_araddr = offset;
    top->s_axil_arvalid = 1;
    while (!top->s_axil_rvalid) tick();
    const uint32_t word = top->s_axil_rdata;
    tick();
    return word;
}

// Like many buses, it hides the response.
extern "C" void bus_write(uint32_t offset, uint32_t word) {
    writes++;
    top->s_axil_awaddr = offset;
    top->s_axil_wdata = word;
    top->s_axil_awvalid = top->s_axil_wvalid = 1;
    while (!top->s_axil_bvalid) tick();
    tick();
}

int main() {
    top = new Vtop;
    given = beats_in("in.txt");
    expected = beats_in("out.txt");
    top->s_axil_bready = top->s_axil_rready = top->rst = 1;
    top->s_axil_wstrb = 15;
    tick();
    top->rst = 0;

    uint32_t spoiled[SLOWER_WRITES][2];
    std::memcpy(spoiled, slower_image, sizeof spoiled);
    CHECK(link_probe(0) == LINK_OK);
    CHECK(link_load_image(0, slower_image, SLOWER_WRITES, SLOWER_BUILD ^ 1, 9) == LINK_WRONG_BUILD);
    spoiled[5][0] = offsetof(link_regs_t, FRAMES);
    CHECK(link_load_image(0, spoiled, SLOWER_WRITES, SLOWER_BUILD, 9) == LINK_BAD_IMAGE);
    CHECK(writes == 0);
    CHECK(LINK_LOAD(0, link, LINK, 9) == LINK_OK);

    // A refused write leaves the slot closed.
    spoiled[5][0] = offsetof(link_regs_t, SLOT[2].STATUS);
    CHECK(link_load_image(0, spoiled, SLOWER_WRITES, SLOWER_BUILD, 9) == LINK_REFUSED);
    CHECK((bus_read(offsetof(link_regs_t, SLOT[2].FRAME)) & 0xffff) == 0);

    // A frame is held inside slot 0. Slot 2 loads beside it, and slot 0 only once it has left.
    while (!given[offered++].last) {}
    while (sent < offered) tick();
    CHECK(LINK_LOAD(0, slower, SLOWER, 9) == LINK_OK);
    CHECK(LINK_LOAD(0, link, LINK, 9) == LINK_STILL_BUSY);
    top->m_axis_tready = 1;
    CHECK(LINK_LOAD(0, link, LINK, 100000) == LINK_OK);
    CHECK(seen > 0 && expected[seen - 1].last);

    CHECK(LINK_LOAD(0, slower, SLOWER, 9) == LINK_OK);
    for (offered = given.size(); seen < expected.size();) tick();
    for (int wait = 0; wait < 20; wait++) tick();

    link_counters_t counters, cleared, none = {};
    link_read_counters(0, &counters);
    CHECK(counters.refused_writes == 1);
    link_clear_counters(0);
    link_read_counters(0, &cleared);
    CHECK(std::memcmp(&cleared, &none, sizeof none) == 0);
    std::printf("PASS: %u frames, %u faults, %u iterations\n", counters.frames, counters.faults, counters.iterations);
}
