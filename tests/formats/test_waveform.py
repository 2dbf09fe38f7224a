import contextlib
import io
import subprocess

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import wavfile

import chebyspice as cs

TIME, VOLTS = np.array([0, 1e-6, 2e-6, 4e-6]), [0.0, 0.5, -1.25, 0.25]
PLAIN = "time,v\n0,0\n1e-6,0.5\n2e-6,-1.25\n4e-6,0.25\n"
EXPORTS = {
    "plain": PLAIN,
    "no heading": PLAIN[7:],
    "ltspice": "time\tV(out)\n0.000e+000\t0.0e+000\n1.0e-006\t5.0e-001\n2e-006\t-1.25\n4e-6\t.25\n",
    "pwl": "0 0\n1u 500m\n2us -1.25V\n4u 0.25",
    "german": "Messung 1\n\nZeit (µs);U (mV)\n0;0\n1,0;500\n2,0;-1250,0\n4,0;250\n;\n",
    "quoted commas": '"t [us]","v"\n"0","0"\n"1","0,5"\n"2","-1,25"\n"4","0,25"\n',
    "spaces and commas": "0 0\n1e-6 0,5\n2e-6 -1,25\n4e-6 0,25\n",
    "keysight": "x-axis,1,2\nsecond,Volt,Volt\n-1E-06,0,9\n+0E0,.5,9\n+1E-06,-1.25,9\n3E-6,.25,9\n",
    "tektronix": "Record Length,4,,0,0,\nSource,CH1,,1e-6,0.5,\n,,,2e-6,-1.25,\n,,,4e-6,0.25,\n",
    "rigol": "X,CH1,Start,Increment\nSequence,Volt,0,1e-6\n0,0,\n1,.5,\n2,-1.25,\n3,-.5,\n4,.25,",
    "counts as time": "Time,CH1,Start,Increment\ns,V,0,1e-6\n0,0\n1,.5\n2,-1.25\n3,-.5\n4,.25",
    "counts as seconds": "X,CH1,Start,Increment\nSecond,V,0,1u\n0,0\n1,.5\n2,-1.25\n3,0\n4,.25",
    "pandas": ",time,v\n0,0,0\n1,1e-6,0.5\n2,2e-6,-1.25\n3,4e-6,0.25\n",
    "time last": "v,time\n0,0\n0.5,1e-6\n-1.25,2e-6\n0.25,4e-6\n",
    "a node like a unit": PLAIN.replace(",v", ",V(pv)"),
    "a node that ends like one": PLAIN.replace(",v", ",v(in_mv)"),
    "a unit like a node": "t,V(mV)\n0,0\n1u,500\n2u,-1250\n4u,250\n",
    "relative pwl": "0 0\n+1u .5\n+1u -1.25\n+2u .25\n",
    "partly relative pwl": "0 0\n+1u .5\n2u -1.25\n+2u .25\n",
    "every number signed": "+0 +0\n+1e-6 +.5\n+2e-6 -1.25\n+4e-6 +.25\n",
    "two points a line": "0 0 1u .5\n2u -1.25 4u .25\n",
    "blank ends": "x-axis,1\nsecond,Volt\n-1e-6,\n" + PLAIN[7:] + "5e-6,\n",
    "rigol, no index": "CH1,CH2,Start,Increment\nVolt,Volt,0,1u\n0,1\n.5,1\n-1.25,1\n0,1\n.25,1",
    "rigol, one column": "CH1V,t0 =-1e-3, tInc = 1e-6,\n0,,\n.5,,\n-1.25,,\n0,,\n.25,,\n",
    "owon": "Time interval :,1.0uS\n\nindex,CH1(mV)\n1,0\n2,500\n3,-1250\n4,0\n5,250\n",
    "a setting above": "#timebase=200000(ps)\n#size=4\n" + PLAIN[7:],
    "a source's line": "PWL(0 0 1u .5 2u -1.25 4u .25)",
    "a current first": "time\tI(R1)\tV(a)\n0\t1\t0\n1u\t1\t.5\n2u\t1\t-1.25\n4u\t1\t.25\n",
    "repeated row": PLAIN.replace("2e-6,-1.25\n", "2e-6,-1.25\n" * 2),
}


@pytest.fixture
def read(tmp_path):
    def run(data, **options):
        (tmp_path / "wave").write_bytes(data.encode() if isinstance(data, str) else data)
        return cs.read_waveform(tmp_path / "wave", **options)

    return run


def saved(save, *arguments):
    buffer = io.BytesIO()
    save(buffer, *arguments)
    return buffer.getvalue()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
@pytest.mark.parametrize("name", EXPORTS)
def test_exports_read_alike(read, name, encoding):
    assert read(EXPORTS[name].replace("\n", "\r\n").encode(encoding))(TIME) == pytest.approx(VOLTS)


def test_binary_files(read):
    table = np.array([TIME, VOLTS])
    for array in (table, table.T):
        assert read(saved(np.save, array))(TIME) == pytest.approx(VOLTS)
    assert read(saved(np.save, table[1]), rate="1MHz")(3e-6) == pytest.approx(0.25)
    for samples in (np.int16([0, 16384]), np.uint8([128, 192]), np.float32([[0, 1], [0.5, 1]])):
        assert read(saved(wavfile.write, 8000, samples))([0, 1 / 8000]) == pytest.approx([0, 0.5])


def test_a_repeated_time_column_is_no_voltage(read):
    assert read("0 0 0 0\n1e-6 1 1e-6 0.5\n2e-6 0 2e-6 0.25\n", column=2)(1e-6) == 0.5


def test_a_rising_channel_is_not_the_time(read):
    rigol = "CH1,CH2,Start,Increment,\nVolt,Volt,-2e-6,1e-6\n0,1,\n1,2,\n2,3,\n3,2,\n"
    assert read(rigol)(2.5e-6) == pytest.approx(2.5)


def test_a_rate_gets_a_file_without_times_through(read):
    for heading in ("", "a,b\n", "v1,v2\n", "CH1,CH2\n"):
        wave = read(heading + ".1,.5\n.3,.4\n.2,.1\n-.1,.2\n", rate="1k", column=2)
        assert wave([0, 2e-3]) == pytest.approx([0.5, 0.1])
    assert read("0,0000\n0,0628\n-0,1253\n", rate="1k")(2e-3) == pytest.approx(-0.1253)
    with pytest.warns(cs.ChebyspiceWarning, match="like a time"):
        assert read(".1,5\n.2,4\n.4,1\n.5,2\n", rate="1k")(2e-3) == pytest.approx(0.4)


@pytest.mark.parametrize(
    ("headings", "seconds", "volts"),
    [
        ("Zeit ( ms ),Kanal A ( mV )", 1e-3, 1e-3),
        ("Time {us},V {mV}", 1e-6, 1e-3),
        ("Time <ns>,CH1 <kV>", 1e-9, 1e3),
        ("Time \uff08us\uff09,CH1 \uff08mV\uff09", 1e-6, 1e-3),
        ("Time (min),CH1 (V)", 60, 1),
        ("Time [h],CH1", 3600, 1),
    ],
)
def test_a_unit_is_read_in_any_brackets(read, headings, seconds, volts):
    waveform = read(f"{headings}\n0,0\n2,3\n")
    times = np.array([0.5, 1.5]) * seconds
    assert waveform(times) == pytest.approx(np.array([0.75, 2.25]) * volts, rel=1e-12)


def test_one_note_says_what_was_used(read, caplog):
    with caplog.at_level("INFO", "chebyspice"):
        read("Time (us),A (V),B (mV)\n-1,0,0\n1,1,1\n", column=2)
    (said,) = caplog.messages
    assert "column 1, in units of 1 us, and -1 us taken as t = 0" in said
    assert said.endswith("voltage 2 of 2 (B (mV)), in units of 1 mV")


@pytest.mark.parametrize("form", ["ascii", "binary"])
def test_ngspices_raw_file(read, program, tmp_path, form):
    cards = "V1 a 0 dc 0 ac 1 pwl(0 0 1m 2)\nR1 a pv 1\nR2 pv 0 3\n.ac dec 2 1 10\n.tran 10u 1m"
    (tmp_path / "a.cir").write_text(f"ramp\n{cards}\n.options filetype={form}\n.end\n")
    command = [program("ngspice"), "-b", "-r", "a.raw", "a.cir"]
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
    data = (tmp_path / "a.raw").read_bytes()
    assert read(data, column="V(pv)")([2e-4, 1e-3]) == pytest.approx([0.3, 1.5])
    for broken, words in (
        (data[:-90], "cut short"),
        (data[: data.rindex(b"Title")], "no waveform"),
    ):
        with pytest.raises(cs.InputError, match=words):
            read(broken)


def test_a_raw_file_in_ltspices_layout(read, tmp_path):
    from spicelib import RawWrite, Trace

    for fast in (False, True):
        raw = RawWrite(fastacces=fast)
        raw.add_trace(Trace("time", TIME))
        raw.add_trace(Trace("V(out)", VOLTS))
        raw.add_trace(Trace("V(other)", TIME))
        raw.save(tmp_path / "lt.raw")
        assert read((tmp_path / "lt.raw").read_bytes())(TIME) == pytest.approx(VOLTS)


def test_a_column_by_name_or_number(read):
    text = "time,V(a),V(b)\n0,1,2\n1,1,2\n"
    assert [read(text, column=c)(0.5) for c in (None, "v(B)", 2, "1")] == [1, 2, 2, 1]
    with pytest.raises(cs.InputError, match=r"1 V\(a\), 2 V\(b\)"):
        read(text, column=3)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ("", "no rows of numbers"),
        ("t,v\n0,1\n", "fewer than two"),
        ("1\n2\n3\n", "--rate"),
        (PLAIN.replace("0.5", "NaN"), "line 3: 'NaN'"),
        (PLAIN.replace("0.5", ""), "line 3: a value is missing"),
        ("v1\tI(D1)\n0\t0\n1\t1e-3\n2\t4e-3\n", "no waveform"),
        ("REPEAT FOR 5\n0 0\n1u 1\nENDREPEAT\n", "REPEAT"),
        (PLAIN.replace("0.5", "9.9e37"), "sample 2 is over"),
        ("CH1,CH2\n0,1\n1,2\n3,1\n", "holds no times"),
        ("time,a,time,b\n0,1,0,1\n1,1,2,1\n", "times that differ"),
        (PLAIN.replace("0,0", "#REF!,0"), "line 2: '#REF!'"),
        (PLAIN.replace("1e-6", "#REF!"), "line 3: '#REF!'"),
        (PLAIN.replace("0.25", "oops"), "line 5: 'oops'"),
        (PLAIN.replace("0.5", "0,5"), "line 3: more numbers"),
        (PLAIN.replace("2e-6", "9e-6"), "line 5: time goes backwards"),
        (PLAIN + "Step Information: R=2k\n" + PLAIN[7:], "line 6: .* interrupts"),
        ("0\t1,000\n1\t2,500\n", "1000 or 1.000"),
        ("".join(f"{k // 3},{k}\n" for k in range(30)), "more digits"),
        (b"\x89PNG\0\1\2" * 3, "not text"),
        (saved(np.save, np.array([{}], object)), "not a plain array"),
        (saved(wavfile.write, 8000, np.zeros(100, np.int16))[:100], "not a whole"),
    ],
    ids=lambda value: str(value)[:24],
)
def test_what_cannot_be_read_gets_a_message(read, data, message):
    with pytest.raises(cs.InputError, match=message):
        read(data)


@settings(max_examples=300)
@given(st.binary() | st.text('0123456789e.,;\t \n-"tu').map(str.encode))
def test_any_bytes_give_a_waveform_or_a_message(tmp_path_factory, data):
    path = tmp_path_factory.getbasetemp() / "fuzz"
    path.write_bytes(data)
    with contextlib.suppress(cs.InputError):
        assert np.isfinite(cs.read_waveform(path)([0, 1])).all()


def test_an_unevenly_sampled_sine_gives_the_sines_response(cli):
    time = np.append(0, np.sort(np.random.default_rng(3).uniform(0, 2e-5, 20_000)))
    np.savetxt("in.csv", np.c_[time, np.sin(2e6 * np.pi * time)], delimiter=",")
    for source, name in (("--input in.csv", "file"), ("--sine 1MHz", "sine")):
        assert cli(f"tran {source} --tstop 19us --tstep 7ns --engine builtin -o {name}.npz")[0] == 0
    assert np.load("file.npz")["v_out"] == pytest.approx(np.load("sine.npz")["v_out"], abs=3e-5)


def test_a_coarsely_sampled_tone_gets_a_warning():
    time = np.arange(1000) / 8e6
    source = cs.Waveform(time, np.sin(2e6 * np.pi * time))
    with pytest.warns(cs.ChebyspiceWarning, match=r"by 5\.0\d%"):
        cs.transient(cs.design(n=3, f0=1e6, bw=4e5), source, engine="builtin")


def test_the_offset_of_ltspices_raw_file_is_its_first_time(read, caplog):
    header = "Title: a\nPlotname: Transient Analysis\nFlags: real forward\nNo. Variables: 2\n"
    header += "No. Points: 2\nOffset: 4.0e-003\nVariables:\n\t0\ttime\ttime\n\t1\tV(a)\tvoltage\n"
    with caplog.at_level("INFO", "chebyspice"):
        waveform = read(header + "Values:\n0\t0\n\t4\n1\t1e-3\n\t5\n")
    assert "4 ms taken as t = 0" in caplog.text
    assert waveform(5e-4) == pytest.approx(4.5)
