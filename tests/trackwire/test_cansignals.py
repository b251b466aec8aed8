import pytest

from trackwire.cansignals import Dbc, DbcError, Frame

DBC = """VERSION ""
BO_ 1 Standard: 8 X
 SG_ Low : 0|8@1+ (1,0) [0|0] "" X
 SG_ High : 56|8@1+ (1,0) [0|0] "" X
BO_ 2147483649 Extended: 1 X
 SG_ Other : 0|8@1+ (2,0) [0|0] "" X
BO_ 2 Overlapping: 3 X
 SG_ Word : 0|16@1+ (1,0) [0|0] "" X
 SG_ Upper : 8|8@1+ (1,0) [0|0] "" X
 SG_ After : 16|8@1+ (1,0) [0|0] "" X
BO_ 3 Multiplexed: 2 X
 SG_ Page M : 0|8@1+ (1,0) [0|0] "" X
 SG_ One m1 : 8|8@1+ (1,0) [0|0] "" X
"""


def decoded(dbc, identifier, data, extended=False):
    return dbc.decode(Frame(0.0, "can0", identifier, extended, bytes(data)))


def test_one_identifier_as_standard_and_as_extended_is_two_messages():
    dbc = Dbc(DBC)
    assert decoded(dbc, 1, range(1, 9)) == {"Low": 1, "High": 8}
    assert decoded(dbc, 1, [5], extended=True) == {"Other": 10}


def test_a_short_frame_gives_the_signals_that_it_holds_and_is_counted():
    dbc = Dbc(DBC)
    assert decoded(dbc, 1, [7, 0]) == {"Low": 7}
    assert dbc.trouble == {"Standard: frames shorter than the DBC says": 1}


def test_overlapping_signals_each_get_their_own_bits():
    assert decoded(Dbc(DBC), 2, [1, 2, 3]) == {"Word": 0x0201, "Upper": 2, "After": 3}


def test_an_unknown_multiplexer_value_is_counted_and_decoding_goes_on():
    dbc = Dbc(DBC)
    assert decoded(dbc, 3, [9, 4]) == {}
    assert decoded(dbc, 3, [1, 4]) == {"Page": 1, "One": 4}
    assert sum(dbc.trouble.values()) == 1


def test_a_fault_in_a_value_table_does_not_cost_the_signals():
    dbc = Dbc(DBC + 'VAL_ 1 Low 0 "off"\nVAL_ 1 High 0 "off";\n')
    assert decoded(dbc, 1, range(8))["High"] == 7
    assert "line 15" in dbc.warnings[0]


@pytest.mark.parametrize(
    ("odd", "name"),
    [
        ('BO_ 419361024 Doors: 1 X\n SG_ Open : 0|8@1+ (1,0) [0|0] "" X\n', "Doors"),
        ('BO_ 900 2017_Doors: 1 X\n SG_ Open : 0|8@1+ (1,0) [0|0] "" X\n', "2017_Doors"),
        ('BO_ 900 Doors: 1 X\n SG_ 4Open : 0|8@1+ (1,0) [0|0] "" X\n', "Doors"),
        ('BO_ 900 Doors: 1 X\n SG_ Open : 0|8 (1,0) [0|0] "" X\n', "Doors"),
    ],
)
def test_a_faulty_message_costs_only_itself(odd, name):
    dbc = Dbc(DBC + odd)
    assert dbc.signal_names() == Dbc(DBC).signal_names()
    assert dbc.warnings == [f"the DBC is read without its faulty message {name}"]


@pytest.mark.parametrize("text", ["", "hello", DBC.replace("@", "")])
def test_what_is_no_dbc_is_refused(text):
    with pytest.raises(DbcError):
        Dbc(text)


def test_a_dbc_whose_identifiers_all_lack_the_extended_flag_loads_and_one_with_an_absurd_size_loads_quickly():
    dbc = Dbc('BO_ 270598144 Doors: 1 X\n SG_ Open : 0|8@1+ (1,0) [0|0] "" X\n')
    assert dbc.decode(Frame(0, "0", 270598144, True, b"\x07")) == {"Open": 7}
    assert "Huge" in Dbc(DBC + 'BO_ 900 Huge: 4294967296 X\n SG_ A : 0|8@1+ (1,0) [0|0] "" X\n').warnings[0]
