"""The tables that a station and the shore share. Times are Unix seconds."""

from stillbeam.store.connection import Schema

FIRST = """
CREATE TABLE stations (
    name TEXT PRIMARY KEY,
    revision BIGINT NOT NULL,  -- rises with every write about the station
    last_contact DOUBLE PRECISION,
    latitude DOUBLE PRECISION,
    longitude DOUBLE PRECISION
) {clustered};

CREATE TABLE periods (
    station TEXT NOT NULL,
    start BIGINT NOT NULL,
    partial SMALLINT NOT NULL,
    config TEXT,
    clock TEXT,
    good DOUBLE PRECISION NOT NULL,  -- the share of heights that have a 10-minute speed
    platform TEXT NOT NULL,  -- JSON
    PRIMARY KEY (station, start)
) {clustered};

CREATE TABLE winds (
    station TEXT NOT NULL,
    seconds SMALLINT NOT NULL,  -- the resolution: 1, 15 or 600
    start BIGINT NOT NULL,
    product TEXT NOT NULL,
    position SMALLINT NOT NULL,  -- among the period's tables
    layout {blob} NOT NULL,
    data {blob} NOT NULL,
    PRIMARY KEY (station, seconds, start, product)
);

CREATE TABLE readings (station TEXT NOT NULL, start BIGINT NOT NULL, data TEXT NOT NULL, PRIMARY KEY (station, start));
CREATE TABLE states (station TEXT NOT NULL, start BIGINT NOT NULL, data TEXT NOT NULL, PRIMARY KEY (station, start));

CREATE TABLE events (
    id {id},
    station TEXT NOT NULL,
    time DOUBLE PRECISION NOT NULL,
    digest TEXT NOT NULL,  -- of the kind and the text, so that an event sent twice is stored once
    kind TEXT NOT NULL,
    text TEXT NOT NULL,
    until DOUBLE PRECISION,
    data TEXT NOT NULL,  -- JSON
    UNIQUE (station, time, digest)
);

CREATE TABLE alarms (
    station TEXT NOT NULL,
    name TEXT NOT NULL,
    opened DOUBLE PRECISION NOT NULL,
    closed DOUBLE PRECISION,
    text TEXT NOT NULL,
    announced SMALLINT NOT NULL DEFAULT 0,  -- to the webhook: 1 its opening, 2 its closing too
    claimed DOUBLE PRECISION,  -- when a collector began to announce it
    PRIMARY KEY (station, name, opened)
);
CREATE INDEX alarms_open ON alarms (station) WHERE closed IS NULL;
CREATE INDEX alarms_unannounced ON alarms (opened) WHERE announced < 2;

CREATE TABLE health (
    station TEXT NOT NULL,
    time DOUBLE PRECISION NOT NULL,
    data TEXT NOT NULL,  -- JSON
    PRIMARY KEY (station, time)
);

CREATE TABLE traffic (
    station TEXT NOT NULL,
    hour BIGINT NOT NULL,
    up BIGINT NOT NULL,  -- bytes from the station
    down BIGINT NOT NULL,
    PRIMARY KEY (station, hour)
) {clustered};

CREATE TABLE configs (
    station TEXT NOT NULL,
    time DOUBLE PRECISION NOT NULL,  -- when it came into force
    id TEXT NOT NULL,
    text TEXT,
    reason TEXT NOT NULL,
    program TEXT,  -- the version of stillbeam that ran it
    PRIMARY KEY (station, time, id)
);

CREATE TABLE recordings (
    station TEXT NOT NULL,
    name TEXT NOT NULL,
    start DOUBLE PRECISION NOT NULL,
    until DOUBLE PRECISION NOT NULL,
    size BIGINT NOT NULL,
    sha256 TEXT NOT NULL,
    PRIMARY KEY (station, name)
)
"""

RESULTS = Schema("results", [FIRST])
