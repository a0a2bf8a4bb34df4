-- The common table, which holds the entries of every queue. A row is inserted and deleted, never updated.
CREATE TABLE xbentries (
  dataId       bigint NOT NULL,
  queueName    text COLLATE "C" NOT NULL,
  prio         integer NOT NULL,
  flag         text COLLATE "C" NOT NULL,
  durable      boolean NOT NULL,
  byteSize     bigint NOT NULL,
  blob         bytea,  -- null if the entry has a bodyId
  subscription text COLLATE "C" NOT NULL,
  bodyId       bigint,
  CONSTRAINT xbentries__key PRIMARY KEY (dataId, queueName)
) WITH (
  -- Every row dies, so vacuum must not wait for a share of a large backlog, nor fall behind by pausing.
  autovacuum_vacuum_threshold = 10000,
  autovacuum_vacuum_scale_factor = 0.01,
  autovacuum_vacuum_cost_delay = 0,
  -- No plan depends on statistics, and under load they would be gathered anew every few seconds.
  autovacuum_analyze_threshold = 2147483647,
  toast_tuple_target = 8160
);

-- Each priority of each queue, in order. A hash stands for the two, because a short key of numbers is much cheaper to
-- insert. Readers compare the name and the priority too, so a collision costs only time.
-- No two keys are equal, so looking for duplicates before each page split would be wasted work.
CREATE INDEX xbentries__order ON xbentries (hashtextextended(queueName, prio), dataId) WITH (deduplicate_items = off);

-- Blobs that several entries share.
CREATE TABLE xbentries__bodies (
  id     bigint GENERATED ALWAYS AS IDENTITY (SEQUENCE NAME xbentries__body_ids),
  copies integer NOT NULL,
  blob   bytea NOT NULL,
  CONSTRAINT xbentries__bodies_key PRIMARY KEY (id)
) WITH (autovacuum_vacuum_scale_factor = 0.01, autovacuum_vacuum_cost_delay = 0);

-- Entries that are expected to go within moments, many to a row. They are alike but for their blobs, and their ids count
-- up. Whatever reads them, or removes only some, first makes them rows of the common table.
CREATE TABLE xbentries__bundles (
  queueName    text COLLATE "C" NOT NULL,
  firstId      bigint NOT NULL,
  lastId       bigint NOT NULL,
  prio         integer NOT NULL,
  flag         text COLLATE "C" NOT NULL,
  durable      boolean NOT NULL,
  subscription text COLLATE "C" NOT NULL,
  lengths      integer[] NOT NULL,  -- of each blob, which is also its entry's size
  blobs        bytea NOT NULL,      -- end to end
  CONSTRAINT xbentries__bundles_key PRIMARY KEY (queueName, lastId),
  -- A search by id need look only this far.
  CONSTRAINT xbentries__bundles_length CHECK (lastId - firstId < 128)
) WITH (
  autovacuum_vacuum_threshold = 500,
  autovacuum_vacuum_cost_delay = 0,
  autovacuum_analyze_threshold = 2147483647,
  toast_tuple_target = 8160
);

-- Most blobs are gone within moments, so compressing them would cost more than it saves.
ALTER TABLE xbentries ALTER blob SET STORAGE EXTERNAL;
ALTER TABLE xbentries__bundles ALTER blobs SET STORAGE EXTERNAL;
ALTER TABLE xbentries__bodies ALTER blob SET STORAGE EXTERNAL;

-- What a queue holds is the sum of its rows here; one row alone may be negative. A row stays locked until its
-- transaction is on disk, so lazy writes have a stripe of their own and never wait for another's fsync.
CREATE TABLE xbentries__counters (
  queue              text COLLATE "C" NOT NULL,
  prio               integer NOT NULL,
  stripe             integer NOT NULL,
  shard              integer,  -- this and last_id are null in a row that has seen only removals
  last_id            bigint,
  entries            bigint NOT NULL,
  bytes              bigint NOT NULL,
  persistent_entries bigint NOT NULL,
  persistent_bytes   bigint NOT NULL,
  CONSTRAINT xbentries__counters_key PRIMARY KEY (queue, prio, stripe)
) WITH (fillfactor = 50);

CREATE TABLE xbentries__records (
  kind       text COLLATE "C" NOT NULL,
  key        text COLLATE "C" NOT NULL,
  shard      integer NOT NULL,
  value      bytea NOT NULL,
  expires_at timestamptz,
  -- expires_at, rounded down. A record that is renewed with every write then seldom needs new index entries.
  sweep_at   timestamptz,
  CONSTRAINT xbentries__records_key PRIMARY KEY (kind, key)
) WITH (fillfactor = 70);

CREATE INDEX xbentries__records_sweep ON xbentries__records (sweep_at) WHERE sweep_at IS NOT NULL;

-- The highest ticket of each writer that was applied, and the highest that was voided; -1 for none.
CREATE TABLE xbentries__writers (
  writer  text COLLATE "C" NOT NULL,
  applied bigint NOT NULL DEFAULT -1,
  voided  bigint NOT NULL DEFAULT -1,
  used_at timestamptz NOT NULL DEFAULT now(),
  CONSTRAINT xbentries__writers_key PRIMARY KEY (writer)
) WITH (fillfactor = 50);

CREATE TABLE xbentries__members (
  id         text COLLATE "C" NOT NULL,
  group_name text COLLATE "C" NOT NULL,
  address    text NOT NULL,
  leaving    boolean NOT NULL,
  expires_at timestamptz NOT NULL,
  CONSTRAINT xbentries__members_key PRIMARY KEY (id)
);

-- A row is never deleted, so that its fence only rises.
CREATE TABLE xbentries__leases (
  name        text COLLATE "C" NOT NULL,
  holder      text COLLATE "C",  -- null once released
  fence       bigint NOT NULL,
  handed_over boolean NOT NULL,
  CONSTRAINT xbentries__leases_key PRIMARY KEY (name)
);
