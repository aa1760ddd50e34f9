import pytest

from mric.common.faults import BadInput
from mric_services.connect import urls
from mric_services.connect.running import checked_config

FOLDER = '[[source]]\nkind = "folder"\nurl = "in"\n'
TOPIC = '[[source]]\nkind = "kafka"\ntable = "offers"\n'
SECRET = "hun/ter@2"


@pytest.fixture
def read(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("WORD", SECRET)

    def read(text):
        (tmp_path / "c.toml").write_text(text)
        return checked_config(tmp_path / "c.toml")

    return read


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("", "has no [[source]]"),
        ("[[source]\n", "is not TOML"),
        ('[source]\nkind = "folder"', "'source' needs double brackets"),
        ("[[sinks]]", "(the nearest name is sink)"),
        ('[[source]]\nkind = "ftp"', "line 2, [[source]] 1, kind: 'ftp' is not a kind of source"),
        (FOLDER + FOLDER + 'table = "offer"', "line 7, [[source]] 2, table: 'offer' is not an input table (the near"),
        (FOLDER + "setle_s = 1", "line 4, [[source]] 1, setle_s: there is no such key (the nearest name is settle_s)"),
        (FOLDER + FOLDER, "[[source]] 2, name: an earlier source is the same one"),
        (FOLDER + 'columns = { drr_id = "A" }', "columns: it needs a table"),
        (FOLDER + 'table = "offers"\ncolumns = { MaxRed = "max_reduction_mw" }', "ours go before the = sign"),
        (FOLDER + 'import_options = { units = "kw" }', "import_options.units: there is no such key"),
        (FOLDER + 'import_options = { timezone = "Mars" }', "is not a time zone"),
        (FOLDER.replace('"in"', '"nope://x"'), "url: nope cannot be read"),
        (FOLDER.replace('"in"', '"simplecache::sftp://127.0.0.1/x"'), "SFTP cannot be chained"),
        (TOPIC, "line 1, [[source]] 1, topic: it is required"),
        (TOPIC + 'topic = "mric.offers"', "would feed itself"),
        (TOPIC + 'url = "kafka://me:${WORD}@127.0.0.1:1/t"', "a login goes in username and password"),
        (TOPIC + 'topic = "t"\nschema_file = "c.toml"', "schema_file: it is not an Avro schema"),
        ('[[source]]\nkind = "iso-ne"', "it needs both a username and a password"),
        ('[[sink]]\nurl = "sqlite://"\ntables = ["offers"]', "tables: 'offers' is not a result table"),
        ('[[sink]]\nurl = "${WORD}"', "url: it is not a SQLAlchemy URL"),
        ('[[sink]]\nurl = "nope://me:${WORD}@127.0.0.1/x"', "url: its database has no driver here"),
        ('[[sink]]\nurl = "postgresql://me:hunter@2@127.0.0.1/x"', "url: its password has an @"),
        ('[[sink]]\nurl = "sqlite:///${UNSET_HERE}"', "line 2, [[sink]] 1, url: the environment variable UNSET_HERE"),
        ('[[alert]]\nkind = "mric_drop"\nnotify = "nope://${WORD}"', "notify: Apprise cannot use it"),
        ('[[alert]]\nkind = "mric_drop"\nnotify = "json://127.0.0.1"\nshare = 10', "share: it should be less than"),
    ],
)
def test_a_mistake_is_refused_with_its_place_and_without_a_secret(read, caplog, text, said):
    with pytest.raises(BadInput) as refusal:
        read(text)

    assert said in str(refusal.value)
    assert "ter@2" not in urls.unquote(str(refusal.value) + caplog.text)


def test_the_command_refuses_a_file_before_it_looks_for_the_system(mric, no_settings, tmp_path):
    (tmp_path / "c.toml").write_text('[[sink]]\nurl = 5\n[[alert]]\nkind = "silent_asset"')

    done = mric("connect", tmp_path / "c.toml")

    assert (done.status, done.err.count("error: ")) == (2, 2)


def test_a_secret_is_escaped_in_a_url_and_changes_no_identity(read, monkeypatch):
    text = FOLDER.replace('"in"', '"sftp://me:${WORD}@127.0.0.1/${WORD}"')
    text += '[[alert]]\nkind = "mric_drop"\nnotify = "json://127.0.0.1/${WORD}"'
    first = read(text)
    monkeypatch.setenv("WORD", "another")
    second = read(text.replace('1/${WORD}"', f'1/{SECRET}"', 1))

    assert first.sections[0].url == "sftp://me:hun%2Fter%402@127.0.0.1/hun/ter@2"
    assert [each.identity for each in first.sections] == [each.identity for each in second.sections]
    assert urls.hide(f"{SECRET} {urls.quote(SECRET, safe='')}", first.secrets) == "*** ***"


@pytest.mark.parametrize(
    ("url", "bare", "secrets"),
    [
        (
            "postgresql://me:a/b@host/db?sslpassword=c&sslmode=require",
            "postgresql://host/db",
            ["a/b", "sslpassword=c&sslmode=require", "c"],
        ),
        ("sftp://me:a@b@host:22/in/x@y", "sftp://host:22/in/x@y", ["a@b"]),
        ("sftp://host:22/in/x@y", "sftp://host:22/in/x@y", []),
        ("sftp://me@host/in", "sftp://host/in", []),
    ],
)
def test_a_url_is_shown_without_its_secrets(url, bare, secrets):
    assert (urls.bare(url), [*urls.secrets_in(url)]) == (bare, secrets)


@pytest.mark.parametrize(
    ("keys", "is_hidden"),
    [
        ('url = "https://127.0.0.1/in?k=${WORD}"', True),
        ('url = "https://127.0.0.1/${WORD}/in"', True),
        ('url = "https://${WORD}@127.0.0.1/in"', True),
        ('url = "https://127.0.0.1/in"\noptions = { headers = { X-Id = "Bearer ${WORD}" } }', True),
        ('url = "file:///${WORD}"', False),
        ('url = "/data/${WORD}"', False),
    ],
)
def test_whatever_the_environment_gives_to_a_server_is_hidden_under_any_name(read, keys, is_hidden):
    config = read(f'[[source]]\nkind = "folder"\n{keys}')

    assert (urls.hide(SECRET, config.secrets) == "***") == is_hidden
