import contextlib
import io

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
    "pandas": ",time,v\n0,0,0\n1,1e-6,0.5\n2,2e-6,-1.25\n3,4e-6,0.25\n",
    "time last": "v,time\n0,0\n0.5,1e-6\n-1.25,2e-6\n0.25,4e-6\n",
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
        (PLAIN.replace("0,0", "0,"), "line 2"),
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
