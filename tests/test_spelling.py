from concurrent.futures import ThreadPoolExecutor

import pytest

from tailjax._spelling import as_flags, option


@pytest.mark.parametrize(
    ("name", "value", "in_python", "in_command"),
    [
        ("gaps", "proxy", 'gaps="proxy"', "--gaps proxy"),
        ("fx", None, "fx=", "--fx"),
        ("over_time", True, "over_time=True", "--over-time"),
        ("dayfirst", False, "dayfirst=False", "--no-dayfirst"),
        ("p", 1 - 0.99, "p=0.01", "-p 0.01"),
        ("columns", {"No. held": "quantity"}, 'columns={"No. held": "quantity"}', None),
    ],
)
def test_an_option_is_spelt_as_its_user_writes_it_on_any_thread(name, value, in_python, in_command):
    with as_flags(), ThreadPoolExecutor(1) as pool:
        flag = pool.submit(option, name, value).result()
    assert flag == (in_command or "--map 'No. held=quantity'")
    assert option(name, value) == in_python
