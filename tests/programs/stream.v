// Sends the words of sent.hex, each {tuser, tlast, tdata}, to the module "clean", and prints what comes out and when.
// Each side stalls for its percentage of the clocks. The sink waits for tvalid before it is ready, if it is LAZY.
module stream;
    parameter WIDTH = 1, HEIGHT = 1, BITS = 8, COUNT = 1, IN_STALLS = 0, OUT_STALLS = 0, LAZY = 0, PATIENCE = 2000;
    parameter PIXELS = 1, PADDED = 0, RUNTIME_SIZE = 0;
    localparam DATA = PADDED ? (PIXELS * BITS + 7) / 8 * 8 : PIXELS * BITS, ALL = DATA + 2 + 32 * RUNTIME_SIZE;
    reg aclk = 0, aresetn = 0, valid = 0, willing = 0;
    reg [ALL-1:0] words[0:COUNT-1];
    integer sent = 0, clock = 0, idle = 0, seed = 7;
    wire ready, out_valid;
    wire out_ready = willing && (out_valid || !LAZY);
    wire [ALL-1:0] word = valid ? words[sent] : {ALL{1'bx}};
    wire [ALL-1:0] out;

    clean #(WIDTH, HEIGHT, BITS, PIXELS, PADDED, RUNTIME_SIZE) tested (
        .aclk(aclk), .aresetn(aresetn),
        .s_axis_tdata(word[DATA-1:0]), .s_axis_tvalid(valid), .s_axis_tready(ready),
        .s_axis_tuser(word[ALL-1:DATA+1]), .s_axis_tlast(word[DATA]),
        .m_axis_tdata(out[DATA-1:0]), .m_axis_tvalid(out_valid), .m_axis_tready(out_ready),
        .m_axis_tuser(out[ALL-1:DATA+1]), .m_axis_tlast(out[DATA])
    );

    initial $readmemh("sent.hex", words);
    always #1 aclk = !aclk;
    always @(posedge aclk) begin
        aresetn <= 1;
        clock <= clock + 1;
        idle <= valid && ready || out_valid === 1 ? 0 : idle + 1;
        if (valid && ready) begin
            $display("in %0d", clock);
            sent <= sent + 1;
        end
        if (aresetn && (!valid || ready)) valid <= sent + valid < COUNT && {$random(seed)} % 100 >= IN_STALLS;
        willing <= {$random(seed)} % 100 >= OUT_STALLS;
        if (aresetn && out_valid !== 0 && out_ready !== 0) $display("out %0d %h", clock, out);
        if (idle > PATIENCE || clock > 1000 * COUNT + 9 * PATIENCE) $finish;
    end
endmodule
