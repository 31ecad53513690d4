"""Layouts that instruments, loggers and people write. Every sample here is simulated."""

# ruff: noqa: E501

import numpy as np
import pytest
from numpy.testing import assert_allclose

from wolfid.files.signals import read_signals

N = 60
rng = np.random.default_rng(1)
U, Y = np.round(rng.normal(size=(2, N)) * 3, 4)


def rows(pattern, step=0.001, first=0.0):
    return "".join(
        pattern.format(k=k, t=first + k * step, u=u, y=y) + "\n"
        for k, (u, y) in enumerate(zip(U, Y, strict=True))
    )


def commas(text):
    return text.replace(".", ",")


def beside(settings, lines):
    settings = settings + [",,"] * N
    return "".join(f"{a},{b}\n" for a, b in zip(settings, lines.splitlines(), strict=False))


PLAIN = rows("{t:.3f},{u},{y}")
PAIRS = rows("{u},{y}")
UNNAMED = ("column 1", "column 2")

# The text, its rate, and the names of its input and output.
LAYOUTS = {
    "numbered channels over units": (
        "x-axis,1,2\nsecond,Volt,Volt\n" + rows("{t:+.6E},{u:+.4E},{y:+.4E}"), 1000, ("1", "2")),
    "numbered channels alone": ("time,1,2\n" + PLAIN, 1000, ("1", "2")),
    "segment block above the header": (
        "SCOPE,1234,Waveform\nSegments,1,SegmentSize,60\nSegment,TrigTime,TimeSinceSegment1\n"
        "#1,07-Mar-2007 07:39:21,0   \nTime,Ampl1,Ampl2\n" + PLAIN, 1000, ("Ampl1", "Ampl2")),
    "bracketed units then a blank line": (
        "Time;Channel A;Channel B\n(ms);(V);(mV)\n\n" + commas(rows("{t:.4f};{u};{y}", 0.02)),
        50_000, ("Channel A", "Channel B")),
    "commented settings": (
        "#Acquisition\n#Sample rate: 1e+03Hz\n#Samples: 60\n\n"
        "Time (s),Channel 1 (V),Channel 2 (V)\n" + PLAIN, 1000, ("Channel 1", "Channel 2")),
    "sequence with start and increment": (
        "X,CH1,CH2,Start,Increment,\nSequence,Volt,Volt,-6e-03,1.0e-05\n" + rows("{k},{u},{y},"),
        1e5, ("CH1", "CH2")),
    "interval inside the header": (
        "CH1(V),CH2(V),t0 = -1.2e-03s, tInc = 2e-06,\n" + rows("{u},{y},,"), 5e5, ("CH1", "CH2")),
    "settings beside the table": (
        beside(["Record Length,6.0e1,", "Sample Interval,4.0e-6,s", "Trigger Point,30,", ",,",
                "Source,CH1,", "Vertical Scale,0.5,"], rows("{u},{y},")),
        250_000, ("column 4", "column 5")),
    "labelled rows over an empty column": (
        '"Model","DL"\n"TraceName","CH1","CH2"\n"BlockSize",60,60\n"VUnit","V","V"\n'
        '"HResolution",2E-3,2E-3\n"HOffset",0,0\n' + rows(",{u},{y}"), 500, ("CH1", "CH2")),
    "logger with four header rows": (
        '"TOA5","Site","CR1000","1234"\n"TIMESTAMP","RECORD","Valve","Flow"\n'
        '"TS","RN","%","l/min"\n"","","Smp","Smp"\n'
        + rows('"2024-03-01 10:00:{k:02d}",{k},{u},{y}'), 1, ("Valve", "Flow")),
    "simulator names": ("time\tV(in)\tV(out)\n" + rows("{t:e}\t{u}\t{y}"), 1000, ("V(in)", "V(out)")),
    "header in a comment": ("# t u y\n" + rows("{t:e} {u} {y}"), 1000, ("u", "y")),
    "comment under the header": ("u,y\n# second try, warm\n" + PAIRS, None, ("u", "y")),
    "aligned with a rule": (
        "Time (s)   Heater 1   Temp 1\n--------   --------   ------\n"
        + rows("{t:8.3f} {u:10} {y:8}"), 1000, ("Heater 1", "Temp 1")),
    "single spaces and units": ("t [ms] u [V] y [V]\n" + rows("{k} {u} {y}"), 1000, ("u", "y")),
    "aligned with tabs": (
        "u\t\ty\n" + "".join(f"{u}{chr(9) * (1 + k % 2)}{y}\n" for k, (u, y) in enumerate(zip(U, Y, strict=True))),
        None, ("u", "y")),
    "spaces and decimal commas": (commas(rows("{u} {y}")), None, UNNAMED),
    "quoted decimal commas": (
        "u,y\n" + commas(rows('"{u}";"{y}"')).replace(";", ","), None, ("u", "y")),
    "markdown": ("| u | y |\n|---|---|\n" + rows("| {u} | {y} |"), None, ("u", "y")),
    "declared separator": ("sep=;\nu;y\n" + rows("{u};{y}"), None, ("u", "y")),
    "data frame index": (",u,y\n" + rows("{k},{u},{y}"), None, ("u", "y")),
    "data frame without names": (",0,1\n" + rows("{k},{u},{y}"), None, ("0", "1")),
    "row names": ('"u" "y"\n' + rows('"{k}" {u} {y}'), None, ("u", "y")),
    "output first": ("Output,Input\n" + rows("{y},{u}"), None, ("Input", "Output")),
    "time last": ("u,y,time_ms\n" + rows("{u},{y},{t:.0f}", 20), 50, ("u", "y")),
    "time without a name": (PLAIN, 1000, ("column 2", "column 3")),
    "time for each channel": ("t1 (s),u,t2 (s),y\n" + rows("{t:.3f},{u},{t:.3f},{y}"), 1000, ("u", "y")),
    "units in the cells": ("t,u,y\n" + rows("{t:g} ms,{u} V,{y} V", 2), 500, ("u", "y")),
    "changing prefixes": (
        "t,u,y\n" + rows("{t:g}ms,{u},{y}", 20).replace("1000ms", "1s"), 50, ("u", "y")),
    "unit after a slash": ("Zeit / µs;u / V;y / V\n" + rows("{t:g};{u};{y}", 50), 20_000, ("u", "y")),
    "unix milliseconds": ("timestamp,u,y\n" + rows("{t:.0f},{u},{y}", 10, 1.7e12), 100, ("u", "y")),
    "unix seconds": ("timestamp,u,y\n" + rows("{t:.3f},{u},{y}", 0.004, 1.7e9), 250, ("u", "y")),
    "date and time apart": (
        "Date;Time;u;y\n" + commas(rows("01/02/2024;10:00:{t:06.3f};{u};{y}", 0.5)), 2, ("u", "y")),
    "date and time among spaces": (
        "Date Time u y\n" + rows("2024-02-01 10:{k:02d}:00 {u} {y}"), 1 / 60, ("u", "y")),
    "serial monitor clock": (
        "when,u,y\n" + rows("1:15:{t:06.3f} PM,{u},{y}", 0.25), 4, ("u", "y")),
    "labels and remarks": (
        "state,u,y,remark\n" + rows("ok,{u},{y},").replace(",\n", ",door opened\n", 1), None, ("u", "y")),
    "setting above bare numbers": ("Model,X1\nSample Rate,2000\n" + PAIRS, 2000, UNNAMED),
    "rate in a sentence": ("Bench run, sampled at 12.8 kHz\nu,y\n" + PAIRS, 12_800, ("u", "y")),
    "rate with a thousands mark": ("# fs = 48,000 Hz\nu,y\n" + PAIRS, 48_000, ("u", "y")),
    "rate in samples per second": ("Sample Rate:,2.5 MSa/s\nu,y\n" + PAIRS, 2.5e6, ("u", "y")),
    "interval with its unit in the key": ("Abtastzeit [ms];2,5\nu;y\n" + commas(rows("{u};{y}")), 400, ("u", "y")),
    "other rates": ("Baud rate: 9600\nSlew rate: 5 V/s\nRate: 2 K/min\nu,y\n" + PAIRS, None, ("u", "y")),
    "count above the rows": ("60\n" + rows("{u} {y}"), None, UNNAMED),
    "long preamble": (
        "".join(f"Setting {k},{k}.5\n" for k in range(300)) + "u,y\n" + PAIRS, None, ("u", "y")),
    "footer": ("u,y\n" + PAIRS + "Mean,0.1,\n\nEnd of data\n", None, ("u", "y")),
    "last line cut short": ("t,u,y\n" + PLAIN + "0.060,1.2", 1000, ("u", "y")),
    "comments after the values": ("u,y\n" + rows("{u},{y} # ok"), None, ("u", "y")),
    "fortran exponents": (rows(" {u:.5E} {y:.5E}").replace("E", "D"), None, UNNAMED),
    "typeset minus": ("u,y\n" + PAIRS.replace("-", "−"), None, ("u", "y")),
    "channels in rows": (
        "# fs = 10\nu," + ",".join(map(str, U)) + "\ny," + ",".join(map(str, Y)) + "\n", 10, ("u", "y")),
    "rows that end in semicolons": ("u,y\n" + rows("{u},{y};"), None, ("u", "y")),
    "settings under the header": (
        "Time,A,B\nUnit,V,V\nRange,5,10\nCoupling,DC,AC\nProbe,1,10\n" + PLAIN, 1000, ("A", "B")),
    "header with another separator": ("y u\n" + rows("{y},{u}"), None, ("u", "y")),
    "names that read as numbers": ("t,10Hz,20Hz\n" + PLAIN, 1000, ("10Hz", "20Hz")),
    "repeated names": ("Time,Ampl,Ampl\n" + PLAIN, 1000, ("Ampl #2", "Ampl #3")),
    "sources above repeated names": (
        "Source,CH1,CH2\nSecond,Value,Value\n" + PLAIN, 1000, ("CH1", "CH2")),
    "sockets called inputs": ("% Time (s), Input 1 (V), Input 2 (V)\n" + PLAIN, 1000, ("Input 1", "Input 2")),
    "row numbers under a hash": ('"#","u","y"\n' + rows("{k},{u},{y}"), None, ("u", "y")),
    "traces side by side": (rows("{t:.3f},{u},{t:.3f},{y}"), 1000, ("column 2", "column 4")),
    "milliseconds beside the clock": (
        "When,ms,u,y\n" + "".join(f"10:00:0{k // 10},{k % 10}00,{U[k]},{Y[k]}\n" for k in range(N)),
        10, ("u", "y")),
    "durations and bit rates": (
        "Acquisition time: 10 s\nData rate: 9600 baud\nSampling: 2 (edge)\nu,y\n" + PAIRS, None, ("u", "y")),
    "very long rules": ("-" * 10**5 + "x\n1" + " " * 10**5 + "x#\nu,y\n" + PAIRS, None, ("u", "y")),
    "printed tuples": (rows("({u}, {y})"), None, UNNAMED),
    "settings for each trace": (
        "Source,CH1,Source,CH2,\nSampling Period,1e-2,Sampling Period,1e-2,\nData,,Data,,\n"
        + rows("{u},,{y},,"), 100, ("Data #1", "Data #3")),
    "units in a comment": ("time,u,y\n# ms,V,V\n" + rows("{k},{u},{y}"), 1000, ("u", "y")),
    "in is not inches": ("Rig,North\nout,in\n" + rows("{y},{u}"), None, ("in", "out")),
    "labels under a common key": ("Device,y,u\n" + rows("rig,{y},{u}"), None, ("u", "y")),
    "quotes after spaces": ('Gain, 2, 2\n"u", "y"\n' + rows('"{u}", "{y}"'), None, ("u", "y")),
    "plotter pairs": (rows("pwm:{u},speed:{y}"), None, ("pwm", "speed")),
    "pairs with units": (rows("Drive: {u}%, Force: {y}lbs, Mode: RUN"), None, ("Drive", "Force")),
    "pairs between spaces": (rows("t = {k} ms Motor in = {u} V Temp = {y} C"), 1000, ("Motor in", "Temp")),
    "pairs with decimal commas": (commas(rows("u: {u}; y: {y}")), None, ("u", "y")),
    "a pair to a line": (rows(">u:{u}\n>y:{y}"), None, ("u", "y")),
    "pairs after a fragment": ("eed:0.3\nReady!\n" + rows("pwm:{u}\tspeed:{y}"), None, ("pwm", "speed")),
    "pairs after stamps": (rows("[10:00:{t:06.3f}] u={u} y={y}", 0.1), 10, ("u", "y")),
    "a list after a name": (rows("acc: {u}, {y}"), None, ("acc_1", "acc_2")),
    "words before the values": (rows("speed {y} pwm {u}"), None, ("pwm", "speed")),
    "stamps before rows": (
        "10:00:00.000 -> Setup done\n10:00:00.000 -> y,u\n" + rows("10:00:{t:06.3f} -> {y},{u}", 0.1), 10, ("u", "y")),
    "stamps before spaces": (rows("10:00:{t:06.3f} -> {u} {y}", 0.1), 10, ("column 3", "column 4")),
    "short first row": ("t,u,y\n3,0.2\n" + PLAIN, 1000, ("u", "y")),
    "garbled first row": ("\ufffd?1.5,0.2\n" + PAIRS, None, UNNAMED),
    "stale first rows": ("t,u,y\n2.5,0,0\n2.6,0,0\n" + PLAIN, 1000, ("u", "y")),
    "a row per tag": (
        "Tag,When,Value,Quality\n" + rows("F1.PV,2024-01-01 10:{k:02d}:00,{y},192\nF1.OP,2024-01-01 10:{k:02d}:01,{u},192"),
        1 / 60, ("F1.OP", "F1.PV")),
    "one tag after another": (
        "time;what;value\n" + rows("{k};y;{y}") + rows("{k};u;{u}"), 1, ("u", "y")),
    "numbered tags": ("time,sensor,value\n" + rows("{k},1,{u}\n{k},2,{y}"), 1, ("sensor 1", "sensor 2")),
    "microseconds and indices": (
        "timestamp,cmd[0],gyro[0]\n" + rows("{t:.0f},{u},{y}", 4000, 6.5e8), 250, ("cmd[0]", "gyro[0]")),
    "a timer for each step": (
        "Time(s),Cycle,StepTime(s),u,y\n" + "".join(f"{k},1,{k % 25},{U[k]},{Y[k]}\n" for k in range(N)), 1, ("u", "y")),
    "peak detection": (
        "in s,C1 in V,C2 in V\n" + "".join(f"{k * 6e-4:E},{U[k] + d},{Y[k] + d}\n" for k in range(N) for d in (-8, 8)),
        1 / 6e-4, ("C1", "C2")),
    "printer temperatures": (rows("Recv: ok y:{y} /215.0 u:{u}"), None, ("u", "y_1")),
    "firmware log": (rows("I ({t:.0f}) pid: duty={u} temp={y}", 50, 1000), 20, ("duty", "temp")),
    "aligned names over tabs": (
        "Index   time       v(in)      v(out)   \n" + "-" * 40 + "\n" + rows("{k}\t{t:e}\t{u}\t{y}\t"), 1000, ("v(in)", "v(out)")),
    "the current of a source": ("time,V(out),V(in),I(Vin)\n" + rows("{t:e},{y},{u},{k}.5e-3"), 1000, ("V(in)", "V(out)")),
    "coloured log": (rows("\x1b[0;32mA0:{u} A1:{y}\x1b[0m"), None, ("A0", "A1")),
    "pairs in a column of words": ("t,u,y,info\n" + rows("{t:.3f},{u},{y},mode=3"), 1000, ("u", "y")),
    "words and zones before the values": (rows("rig,2024-01-01T10:00:{k:02d}+02:00,{u},{y}"), 1, ("column 3", "column 4")),
    "wide brackets": ("t（ms）,u（V）,y（V）\n" + rows("{k},{u},{y}"), 1000, ("u", "y")),
    "stamps of ROS": (rows("[INFO] [{t:.3f}] [node]: u: {u} y: {y}", 0.1, 1.7e9), 10, ("u", "y")),
    "stamps of a kernel": (rows("[{t:10.6f}] {u},{y}", 0.1, 12), 10, ("column 2", "column 3")),
    "stamps of Zephyr": (rows("[00:00:01.{k:03d},000] <inf> main: u={u} y={y}"), 1000, ("u", "y")),
    "stamps with PM": (rows("01:00:{k:02d} PM -> u:{u} y:{y}"), 1, ("u", "y")),
    "stamps with a zone": (rows("[2024-01-01T10:00:{k:02d}+02:00] {u},{y}"), 1, ("column 2", "column 3")),
    "stamps before a list": (rows("10:00:{k:02d}\t{u},{y}"), 1, ("column 2", "column 3")),
    "Python's logging": (rows("2024-01-01 10:00:{k:02d},500 - rig - INFO - u={u}, y={y}"), 1, ("u", "y")),
    "typeset log": (rows("u:\u00a0{u}\u00a0y\uff1a{y}"), None, ("u", "y")),
    "lines that share a name": (rows("Drive: level={u}\nSpeed: level={y}"), None, ("Drive level", "Speed level")),
    "a log that opens within a sample": ("y: 3\n\n" + rows("u: {u}\ny: {y}\n"), None, ("u", "y")),
    "the same, told by the stamps": ("09:59:59.002 -> y: 3\n" + rows("10:00:{k:02d}.000 -> u: {u}\n10:00:{k:02d}.002 -> y: {y}"), 1, ("u", "y")),
    "tags without times": (rows("U,{u}\nY,{y}"), None, ("U", "Y")),
    "tags in another language": ("Stelle;Zeit;Ist\n" + rows("Ventil;{k}.0;{u}\nTemp;{k}.3;{y}"), 1, ("Ventil", "Temp")),
    "stacked tags without a header": (rows("u,10:00:{k:02d},{u}") + rows("y,10:00:{k:02d},{y}"), 1, ("u", "y")),
    "newest first": ("time (s),u,y\n" + "".join(rows("{k},{u},{y}").splitlines(True)[::-1]), 1, ("u", "y")),
    "microseconds from zero": ("timestamp,u,y\n" + rows("{t:.0f},{u},{y}", 4000), 250, ("u", "y")),
    "totals under labels": ("ok,u,y\n" + rows("No,{u},{y}") + "Total,3.5,4.5\nMean,1.5,2.5\n", None, ("u", "y")),
    "a mode called RMS": ("mode,u,y\n" + rows("RMS,{u},{y}"), None, ("u", "y")),
    "padded with NUL": ("u,y\n" + PAIRS + "\0" * 300, None, ("u", "y")),
}  # fmt: skip


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layout_gives_the_samples_the_rate_and_the_roles(layout, tmp_path):
    text, fs, names = LAYOUTS[layout]
    path = tmp_path / "recording.csv"
    path.write_text(text, encoding="utf-8")

    signals = read_signals([path])

    (run,) = signals.runs
    assert_allclose(run.u[:, 0], U, rtol=1e-12)
    assert_allclose(run.y, Y, rtol=1e-12)
    assert signals.fs == (fs and pytest.approx(fs, rel=1e-12))
    assert (*signals.input_names, signals.output_name) == names
