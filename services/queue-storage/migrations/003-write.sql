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

CREATE FUNCTION xbentries__check_fences(names text[], fences bigint[]) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
  lost text;
BEGIN
  PERFORM xbentries__lock_leases(names, alone => false);
  -- A statement of its own, so that it sees whatever was committed during the wait for the locks.
  SELECT f.name INTO lost
    FROM (SELECT unnest(names) AS name, unnest(fences) AS fence) AS f
   WHERE f.fence IS DISTINCT FROM
         (SELECT l.fence FROM xbentries__leases l WHERE l.name = f.name AND l.holder IS NOT NULL);
  IF FOUND THEN
    RAISE 'the fence of lease "%" is out of date', lost USING ERRCODE = 'BQ001';
  END IF;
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

-- A whole write. Each group of arrays is a table in columns, and is null if it has no rows. Blobs and values are
-- slices of `payload`.
--
-- Plans are made once for a connection, while a table may be empty at one moment and hold millions of rows the next.
-- So each statement here is written to have only one possible plan under these settings.
CREATE FUNCTION xbentries__write(
  lazy boolean,
  ticket_writer text, ticket bigint,
  fence_leases text[], fence_numbers bigint[],
  payload bytea,
  removed_queues text[], removed_ids bigint[],
  body_copies integer[], body_starts integer[], body_lengths integer[],
  queue_names text[], queue_shards integer[],
  put_queues integer[],  -- positions in queue_names
  put_ids bigint[], put_prios integer[], put_sizes bigint[], put_durables boolean[],
  put_flags text[], put_subscriptions text[],
  put_starts integer[], put_lengths integer[],
  put_bodies integer[],  -- positions in body_copies, or 0 for a blob that stays in its row
  dropped_queues text[],
  deleted_kinds text[], deleted_keys text[],
  record_kinds text[], record_keys text[], record_shards integer[], record_lifetimes_ms bigint[],
  record_starts integer[], record_lengths integer[]
) RETURNS void LANGUAGE plpgsql
SET plan_cache_mode = force_generic_plan SET enable_seqscan = off SET enable_bitmapscan = off SET jit = off
AS $$
DECLARE
  own_stripe CONSTANT integer := lazy::integer;
  changes xbentries__counters[];
  released_bodies bigint[];
  body_ids bigint[];
  body_id bigint;
BEGIN
  IF lazy THEN
    PERFORM set_config('synchronous_commit', 'off', true);
  ELSE
    PERFORM xbentries__commit_durably();
  END IF;

  IF ticket IS NOT NULL AND NOT xbentries__use_ticket(ticket_writer, ticket) THEN RETURN; END IF;
  IF fence_leases IS NOT NULL THEN PERFORM xbentries__check_fences(fence_leases, fence_numbers); END IF;

  IF removed_ids IS NOT NULL THEN
    -- A join could be turned round into a walk through the table. This always probes the key.
    WITH removed AS (
      DELETE FROM xbentries
       WHERE ctid = ANY (ARRAY(
               SELECT (SELECT e.ctid FROM xbentries e WHERE e.dataId = r.id AND e.queueName = r.queue)
                 FROM (SELECT unnest(removed_ids) AS id, unnest(removed_queues) AS queue) AS r))
      RETURNING queueName, prio, durable, byteSize, bodyId
    )
    SELECT ARRAY(SELECT (queueName, prio, own_stripe, NULL, NULL, -count(*), -sum(byteSize),
                         -sum(durable::integer), -sum(durable::integer * byteSize))::xbentries__counters
                   FROM removed GROUP BY queueName, prio),
           (SELECT array_agg(bodyId) FROM removed WHERE bodyId IS NOT NULL)
      INTO changes, released_bodies;
    IF released_bodies IS NOT NULL THEN PERFORM xbentries__release_bodies(released_bodies); END IF;
  END IF;

  FOR i IN 1 .. coalesce(cardinality(body_copies), 0) LOOP
    INSERT INTO xbentries__bodies (copies, blob)
    VALUES (body_copies[i], substr(payload, body_starts[i], body_lengths[i]))
    RETURNING id INTO body_id;
    body_ids[i] := body_id;
  END LOOP;

  IF put_ids IS NOT NULL THEN
    -- This inserts every row or fails, so the arguments tell what to count.
    INSERT INTO xbentries (dataId, queueName, prio, flag, durable, byteSize, blob, subscription, bodyId)
    SELECT put_ids[i], queue_names[put_queues[i]], put_prios[i], put_flags[i], put_durables[i], put_sizes[i],
           CASE WHEN put_bodies[i] = 0 THEN substr(payload, put_starts[i], put_lengths[i]) END,
           put_subscriptions[i], body_ids[put_bodies[i]]
      FROM generate_series(1, cardinality(put_ids)) AS i;
  END IF;

  IF put_ids IS NOT NULL OR cardinality(changes) > 0 THEN
    INSERT INTO xbentries__counters AS c
    SELECT queue, prio, own_stripe, max(shard), max(last_id),
           sum(entries), sum(bytes), sum(persistent_entries), sum(persistent_bytes)
      FROM (SELECT * FROM unnest(changes)
            UNION ALL
            SELECT queue_names[put_queues[i]], put_prios[i], own_stripe, queue_shards[put_queues[i]], put_ids[i],
                   1, put_sizes[i], put_durables[i]::integer, put_durables[i]::integer * put_sizes[i]
              FROM generate_series(1, cardinality(put_ids)) AS i) AS change
     GROUP BY queue, prio
     ORDER BY queue, prio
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

  FOR i IN 1 .. coalesce(cardinality(deleted_keys), 0) LOOP
    DELETE FROM xbentries__records WHERE kind = deleted_kinds[i] AND key = deleted_keys[i];
  END LOOP;

  IF record_keys IS NOT NULL THEN
    INSERT INTO xbentries__records
    SELECT record_kinds[i], record_keys[i], record_shards[i], substr(payload, record_starts[i], record_lengths[i]),
           expiry, date_trunc('minute', expiry)
      FROM (SELECT i, now() + nullif(record_lifetimes_ms[i], 0) * interval '1 ms' AS expiry
              FROM generate_series(1, cardinality(record_keys)) AS i) AS r
        ON CONFLICT (kind, key) DO UPDATE
       SET shard = excluded.shard, value = excluded.value,
           expires_at = excluded.expires_at, sweep_at = excluded.sweep_at;
  END IF;
END $$;
