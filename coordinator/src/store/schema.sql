-- Version 3. A BLOB named for a message holds that message of the package warpwise.v1.

CREATE TABLE sweeps (
    id           INTEGER PRIMARY KEY,
    name         TEXT    NOT NULL,
    state        TEXT    NOT NULL,
    error        TEXT    NOT NULL DEFAULT '',
    trials_total INTEGER NOT NULL,
    created      INTEGER NOT NULL DEFAULT (unixepoch()),
    -- 1 if it ends with the command that started it, 0 if a daemon takes it up again.
    local        INTEGER NOT NULL,
    -- How often a coordinator has taken it up since its latest trial was stored.
    starts       INTEGER NOT NULL DEFAULT 0,
    plan         BLOB    NOT NULL
) STRICT;

CREATE TABLE trials (
    id             INTEGER PRIMARY KEY,
    sweep_id       INTEGER NOT NULL REFERENCES sweeps,
    scenario_index INTEGER NOT NULL,
    -- -1 under seq. NULL would slip through the unique key.
    case_index     INTEGER NOT NULL,
    repeat         INTEGER NOT NULL,
    scheme         TEXT    NOT NULL,
    failed         INTEGER NOT NULL,
    ended          INTEGER NOT NULL DEFAULT (unixepoch()),
    trial          BLOB    NOT NULL,
    UNIQUE (sweep_id, scenario_index, case_index, repeat, scheme)
) STRICT;
CREATE INDEX trials_by_sweep ON trials (sweep_id, id, failed);

CREATE TABLE networks (
    version  INTEGER PRIMARY KEY,
    active   INTEGER NOT NULL DEFAULT 0,
    -- 1 if it was left inactive for doing worse than the network before it.
    worse    INTEGER NOT NULL,
    sweep_id INTEGER UNIQUE REFERENCES sweeps,
    cases    INTEGER NOT NULL,
    trials   INTEGER NOT NULL,
    seed     INTEGER NOT NULL,
    created  INTEGER NOT NULL DEFAULT (unixepoch()),
    report   TEXT    NOT NULL,
    -- In the advisor's own versioned format.
    weights  BLOB    NOT NULL
) STRICT;
CREATE UNIQUE INDEX one_active_network ON networks (active) WHERE active;

CREATE TABLE imports (
    id      INTEGER PRIMARY KEY,
    created INTEGER NOT NULL DEFAULT (unixepoch()),
    -- As CSV, with the version of its format in each row.
    cases   TEXT    NOT NULL
) STRICT;

CREATE TABLE recommendations (
    sweep_id       INTEGER NOT NULL REFERENCES sweeps,
    scenario_index INTEGER NOT NULL,
    recommendation BLOB    NOT NULL,
    PRIMARY KEY (sweep_id, scenario_index)
) STRICT;
