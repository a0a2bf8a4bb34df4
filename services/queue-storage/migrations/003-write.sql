-- The parts of a write.
CREATE TYPE xbentries__fence AS (lease text, number bigint);
CREATE TYPE xbentries__choice AS (queue text, ids int8multirange);
CREATE TYPE xbentries__body AS (copies integer, blob bytea);
CREATE TYPE xbentries__run AS (
  queue text, prio integer, flag text, durable boolean, subscription text,
  sized boolean, size bigint,                         -- otherwise an entry's size is the length of its blob
  first_id bigint, first_blob integer, length integer -- so many entries, whose ids and blobs count up
);
CREATE TYPE xbentries__bundle AS (
  queue text, first_id bigint, prio integer, flag text, durable boolean, subscription text,
  lengths integer[], start integer, bytes integer  -- its blobs are a slice of the bundles' payload
);
CREATE TYPE xbentries__tally AS (
  queue text COLLATE "C", prio integer, shard integer, last_id bigint,
  entries bigint, bytes bigint, persistent_entries bigint, persistent_bytes bigint
);
CREATE TYPE xbentries__record_key AS (kind text, key text);
CREATE TYPE xbentries__record AS (kind text, key text, shard integer, value bytea, lifetime_ms bigint);

-- Returns false if the ticket has been applied before. Keeps the writer's row locked until commit.
CREATE FUNCTION xbentries__use_ticket(ticket_writer text, ticket bigint) RETURNS boolean LANGUAGE plpgsql AS $$
DECLARE
  known xbentries__writers;
BEGIN
  INSERT INTO xbentries__writers AS w (writer, applied) VALUES (ticket_writer, ticket)
      ON CONFLICT (writer) DO UPDATE SET applied = ticket, used_at = now()
   WHERE w.applied < ticket AND w.voided < ticket;
  IF FOUND THEN RETURN true; END IF;

  -- Changing the row gives a repeat a commit of its own to wait for, in case the first never reached a standby.
  UPDATE xbentries__writers SET used_at = now() WHERE writer = ticket_writer RETURNING * INTO known;
  IF ticket <> known.applied AND ticket <= known.voided THEN
    RAISE 'ticket % of writer "%" was voided', ticket, ticket_writer USING ERRCODE = 'BQ001';
  END IF;
  RETURN false;
END $$;

CREATE FUNCTION xbentries__void_ticket(ticket_writer text, ticket bigint) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
  PERFORM xbentries__commit_durably();
  INSERT INTO xbentries__writers AS w (writer, voided) VALUES (ticket_writer, ticket)
      ON CONFLICT (writer) DO UPDATE
     SET voided = CASE WHEN w.applied < ticket THEN greatest(w.voided, ticket) ELSE w.voided END, used_at = now();
END $$;

-- The lease of a fence that is out of date, or null. The leases stay as they are until commit.
CREATE FUNCTION xbentries__outdated_lease(fences xbentries__fence[]) RETURNS text LANGUAGE plpgsql AS $$
DECLARE
  given xbentries__fence;
  nothing text;
BEGIN
  FOREACH given IN ARRAY fences LOOP
    nothing := pg_advisory_xact_lock_shared('xbentries__leases'::regclass::integer, hashtext(given.lease));
  END LOOP;
  -- A statement of its own, so that it sees whatever was committed during the wait for the locks.
  RETURN (
    SELECT lease FROM unnest(fences)
     WHERE number IS DISTINCT FROM (SELECT fence FROM xbentries__leases WHERE name = lease AND holder IS NOT NULL)
     LIMIT 1);
END $$;

-- Takes one copy from a body for each time that its id occurs.
CREATE FUNCTION xbentries__release_bodies(ids bigint[]) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
  body record;
  remaining integer;
BEGIN
  FOR body IN SELECT id, count(*) AS copies FROM unnest(ids) AS id GROUP BY id ORDER BY id LOOP
    UPDATE xbentries__bodies SET copies = copies - body.copies WHERE id = body.id RETURNING copies INTO remaining;
    IF remaining = 0 THEN
      DELETE FROM xbentries__bodies WHERE id = body.id;
    END IF;
  END LOOP;
END $$;

-- Where the bundles are that hold any of the chosen entries, and whether they hold no others.
CREATE FUNCTION xbentries__bundles_of(choices xbentries__choice[]) RETURNS TABLE (place tid, covered boolean)
LANGUAGE sql STABLE AS $$
  SELECT bundle.*
    FROM unnest(choices) AS choice, unnest(choice.ids) AS stretch,
         -- The OFFSET keeps this a search of the key for each stretch.
         LATERAL (SELECT ctid, firstId >= lower(stretch) AND lastId < upper(stretch) FROM xbentries__bundles
                   WHERE queueName = choice.queue AND firstId < upper(stretch)
                     AND lastId >= lower(stretch) AND lastId < upper(stretch) + 128
                  OFFSET 0) AS bundle
$$;

-- Afterwards the chosen entries are rows of the common table. No queue changes by that, so it needs no fence.
CREATE FUNCTION xbentries__unbundle(choices xbentries__choice[]) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
  -- Without bundles a read stays a read, which a server that takes no writes can still answer.
  IF NOT EXISTS (SELECT FROM xbentries__bundles_of(choices)) THEN RETURN; END IF;
  WITH opened AS (
    DELETE FROM xbentries__bundles WHERE ctid = ANY (ARRAY(SELECT place FROM xbentries__bundles_of(choices)))
    RETURNING *
  )
  INSERT INTO xbentries (dataId, queueName, prio, flag, durable, byteSize, subscription, blob)
  SELECT firstId + number - 1, queueName, prio, flag, durable, length, subscription, substr(blobs, start, length)
    FROM opened,
         LATERAL (SELECT number, length, (sum(length) OVER (ORDER BY number) - length + 1)::integer AS start
                    FROM unnest(lengths) WITH ORDINALITY AS blob (length, number)) AS entry;
END $$;

-- Returns what to add to the counters. A queue may be chosen from only once.
CREATE FUNCTION xbentries__remove(choices xbentries__choice[]) RETURNS xbentries__tally[] LANGUAGE plpgsql AS $$
DECLARE
  tallies xbentries__tally[];
  released_bodies bigint[];
BEGIN
  WITH removed AS (
    DELETE FROM xbentries__bundles
     WHERE ctid = ANY (ARRAY(SELECT place FROM xbentries__bundles_of(choices) WHERE covered))
    RETURNING queueName AS queue, prio, durable::integer, int8range(firstId, lastId, '[]') AS ids,
              cardinality(lengths) AS entries, length(blobs) AS bytes
  )
  SELECT ARRAY(SELECT (queue, prio, NULL, NULL, -entries, -bytes, -entries * durable, -bytes * durable)::xbentries__tally
                 FROM removed),
         -- A full join is never a nested loop, which thousands of queues would make slow.
         ARRAY(SELECT (queue, choice.ids - coalesce(gone.ids, '{}'))::xbentries__choice
                 FROM unnest(choices) AS choice
                 FULL JOIN (SELECT queue, range_agg(ids) AS ids FROM removed GROUP BY queue) AS gone USING (queue)
                ORDER BY queue)
    INTO tallies, choices;

  PERFORM xbentries__unbundle(choices);

  WITH removed AS (
    DELETE FROM xbentries e
     USING (SELECT queue, ARRAY(SELECT generate_series(lower(stretch), upper(stretch) - 1) FROM unnest(ids) AS stretch)
              FROM unnest(choices) OFFSET 0) AS choice (queue, ids)
     WHERE e.dataId = ANY (choice.ids) AND e.queueName = choice.queue
    RETURNING e.queueName, e.prio, e.durable, e.byteSize, e.bodyId
  )
  SELECT tallies || array_agg(tally), (SELECT array_agg(bodyId) FROM removed WHERE bodyId IS NOT NULL)
    INTO tallies, released_bodies
    FROM (SELECT (queueName, prio, NULL, NULL, -count(*), -sum(byteSize), -count(*) FILTER (WHERE durable),
                  -coalesce(sum(byteSize) FILTER (WHERE durable), 0))::xbentries__tally AS tally
            FROM removed GROUP BY queueName, prio) AS by_priority;
  IF released_bodies IS NOT NULL THEN PERFORM xbentries__release_bodies(released_bodies); END IF;
  RETURN tallies;
END $$;

-- Deletes only rows that it has locked and that cancel out, so no write beside it can make the counters wrong.
CREATE FUNCTION xbentries__drop_if_empty(dropped text) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
  WITH locked AS (
    SELECT * FROM xbentries__counters WHERE queue = dropped ORDER BY prio, stripe FOR UPDATE
  )
  DELETE FROM xbentries__counters
   WHERE queue = dropped
     AND (prio, stripe) IN (SELECT prio, stripe FROM locked)
     AND NOT EXISTS (
           SELECT FROM locked GROUP BY prio
           HAVING (sum(entries), sum(bytes), sum(persistent_entries), sum(persistent_bytes)) <> (0, 0, 0, 0));
END $$;

-- A whole write. An array without rows is null.
--
-- Plans are made once for a connection, while a table may be empty at one moment and hold millions of rows the next.
-- So each statement here is written to have only one way to its table under these settings.
-- Functions are called by assignment, because PERFORM starts an executor, which each commit would wait for.
CREATE FUNCTION xbentries__write(
  lazy boolean,
  ticket_writer text,
  ticket bigint,
  fences xbentries__fence[],
  removals xbentries__choice[],
  bodies xbentries__body[],
  payload bytea,
  blob_starts integer[],   -- for each blob: a slice of the payload,
  blob_lengths integer[],
  blob_bodies integer[],   -- or else a position among the bodies
  puts xbentries__run[],
  bundles_payload bytea,
  bundles xbentries__bundle[],
  tallies xbentries__tally[],  -- of the puts and the bundles
  dropped_queues text[],
  deleted_records xbentries__record_key[],
  records xbentries__record[]
) RETURNS void LANGUAGE plpgsql
SET plan_cache_mode = force_generic_plan SET enable_seqscan = off SET enable_bitmapscan = off SET jit = off
SET lock_timeout = '30s'  -- or writes that their callers have given up on could pile up behind a lock
AS $$
DECLARE
  body_ids bigint[];
  body_id bigint;
  outdated text;
  nothing text;
BEGIN
  IF lazy THEN
    nothing := set_config('synchronous_commit', 'off', true);
  ELSE
    nothing := xbentries__commit_durably();
  END IF;

  IF ticket IS NOT NULL AND NOT xbentries__use_ticket(ticket_writer, ticket) THEN RETURN; END IF;
  IF fences IS NOT NULL THEN outdated := xbentries__outdated_lease(fences); END IF;
  IF outdated IS NOT NULL THEN
    RAISE 'the fence of lease "%" is out of date', outdated USING ERRCODE = 'BQ001';
  END IF;

  IF removals IS NOT NULL THEN tallies := tallies || xbentries__remove(removals); END IF;

  FOR i IN 1 .. coalesce(cardinality(bodies), 0) LOOP
    INSERT INTO xbentries__bodies (copies, blob) VALUES (bodies[i].copies, bodies[i].blob) RETURNING id INTO body_id;
    body_ids[i] := body_id;
  END LOOP;

  IF puts IS NOT NULL THEN
    INSERT INTO xbentries (dataId, queueName, prio, flag, durable, byteSize, subscription, blob, bodyId)
    SELECT first_id - first_blob + b, queue, prio, flag, durable,
           CASE WHEN sized THEN size ELSE blob_lengths[b] END, subscription,
           CASE WHEN blob_bodies[b] = 0 THEN substr(payload, blob_starts[b], blob_lengths[b]) END,
           body_ids[blob_bodies[b]]
      FROM (SELECT *, generate_series(first_blob, first_blob + length - 1) AS b FROM unnest(puts)) AS entry;
  END IF;

  IF bundles IS NOT NULL THEN
    INSERT INTO xbentries__bundles
    SELECT queue, first_id, first_id + cardinality(lengths) - 1, prio, flag, durable, subscription, lengths,
           substr(bundles_payload, start, bytes)
      FROM unnest(bundles);
  END IF;

  IF tallies IS NOT NULL THEN
    INSERT INTO xbentries__counters AS c
    SELECT queue, prio, lazy::integer, max(shard), max(last_id),
           sum(entries), sum(bytes), sum(persistent_entries), sum(persistent_bytes)
      FROM unnest(tallies) GROUP BY queue, prio ORDER BY queue, prio
        ON CONFLICT (queue, prio, stripe) DO UPDATE
       SET shard = coalesce(excluded.shard, c.shard),
           last_id = greatest(c.last_id, excluded.last_id),
           entries = c.entries + excluded.entries,
           bytes = c.bytes + excluded.bytes,
           persistent_entries = c.persistent_entries + excluded.persistent_entries,
           persistent_bytes = c.persistent_bytes + excluded.persistent_bytes;
  END IF;

  FOR i IN 1 .. coalesce(cardinality(dropped_queues), 0) LOOP
    PERFORM xbentries__drop_if_empty(dropped_queues[i]);
  END LOOP;

  FOR i IN 1 .. coalesce(cardinality(deleted_records), 0) LOOP
    DELETE FROM xbentries__records WHERE kind = deleted_records[i].kind AND key = deleted_records[i].key;
  END LOOP;

  IF records IS NOT NULL THEN
    INSERT INTO xbentries__records
    SELECT kind, key, shard, value, expiry, date_trunc('minute', expiry)
      FROM (SELECT *, now() + nullif(lifetime_ms, 0) * interval '1 ms' AS expiry FROM unnest(records)) AS r
        ON CONFLICT (kind, key) DO UPDATE
       SET shard = excluded.shard, value = excluded.value,
           expires_at = excluded.expires_at, sweep_at = excluded.sweep_at;
  END IF;
END $$;
