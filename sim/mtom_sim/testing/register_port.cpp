// Clocks a module that has only an AXI4-Lite port, as told on standard input.
// "w ADDRESS WORD", "r ADDRESS 0" and "t CLOCKS 0" are each answered with "RESPONSE WORD". All is hexadecimal.
#include <cstdio>

#include "Vtop.h"

namespace {

constexpr int PATIENCE = 1000;  // clocks, for one access
constexpr unsigned NO_ANSWER = 4;

void tick(Vtop& top) {
    top.clk = 1;
    top.eval();
    top.clk = 0;
    top.eval();
}

// The port's outputs are all registers, so each is known before the edge at which it counts.
unsigned access(Vtop& top, bool is_write, unsigned address, unsigned& word) {
    top.s_axil_awaddr = top.s_axil_araddr = address;
    top.s_axil_wdata = word;
    top.s_axil_awvalid = top.s_axil_wvalid = is_write;
    top.s_axil_arvalid = !is_write;
    for (int clock = 0; clock < PATIENCE; clock++) {
        const bool is_taken = is_write ? top.s_axil_awready : top.s_axil_arready;
        const bool is_answered = is_write ? top.s_axil_bvalid : top.s_axil_rvalid;
        const unsigned response = is_write ? top.s_axil_bresp : top.s_axil_rresp;
        word = top.s_axil_rdata;
        tick(top);
        if (is_answered) return response;
        if (is_taken) top.s_axil_awvalid = top.s_axil_wvalid = top.s_axil_arvalid = 0;
    }
    return NO_ANSWER;
}

}  // namespace

int main() {
    Verilated::randReset(2);  // registers and memories start at random, so a missing reset shows
    Verilated::randSeed(1);
    Vtop top;
    top.clk = top.s_axil_awvalid = top.s_axil_wvalid = top.s_axil_arvalid = 0;
    top.rst = top.s_axil_bready = top.s_axil_rready = 1;
    top.s_axil_wstrb = 0xF;
    top.eval();
    tick(top);
    top.rst = 0;
    char command;
    unsigned number, word;
    while (std::scanf(" %c %x %x", &command, &number, &word) == 3) {
        unsigned response = 0;
        if (command == 't')
            while (number--) tick(top);
        else
            response = access(top, command == 'w', number, word);
        std::printf("%x %x\n", response, word);
        std::fflush(stdout);
    }
    top.final();
}
