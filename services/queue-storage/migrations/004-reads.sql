-- The listings loop so as to stop at a byte limit. A large value is fetched only for a row that is returned: its
-- length is known without it.

CREATE FUNCTION xbentries__read_entries(
  queue text, priority integer, after_id bigint, before_id bigint, backward boolean,
  max_entries integer, max_size bigint, max_blob_bytes bigint, keys_only boolean
) RETURNS SETOF xbentries LANGUAGE plpgsql
SET plan_cache_mode = force_generic_plan SET enable_seqscan = off SET enable_bitmapscan = off SET enable_sort = off
SET jit = off
AS $$
DECLARE
  entry xbentries;
  is_first boolean := true;
  lane bigint := hashtextextended(queue, priority);
BEGIN
  IF after_id + 1 >= before_id THEN RETURN; END IF;
  PERFORM xbentries__unbundle(ARRAY[(queue, int8multirange(int8range(after_id + 1, before_id)))::xbentries__choice]);
  -- With `= lane` the primary key would give the right order too, by a walk through all other queues.
  FOR entry IN
    (SELECT * FROM xbentries
      WHERE NOT backward AND hashtextextended(queueName, prio) BETWEEN lane AND lane AND dataId > after_id
        AND queueName = queue AND prio = priority
      ORDER BY hashtextextended(queueName, prio), dataId LIMIT max_entries)
    UNION ALL
    (SELECT * FROM xbentries
      WHERE backward AND hashtextextended(queueName, prio) BETWEEN lane AND lane AND dataId < before_id
        AND queueName = queue AND prio = priority
      ORDER BY hashtextextended(queueName, prio) DESC, dataId DESC LIMIT max_entries)
  LOOP
    EXIT WHEN entry.dataId <= after_id OR entry.dataId >= before_id;
    IF keys_only THEN
      entry.blob := '';
    ELSIF entry.bodyId IS NOT NULL THEN
      entry.blob := (SELECT b.blob FROM xbentries__bodies b WHERE b.id = entry.bodyId);
    END IF;
    max_size := max_size - entry.byteSize;
    max_blob_bytes := max_blob_bytes - octet_length(entry.blob);
    EXIT WHEN NOT is_first AND (max_size < 0 OR max_blob_bytes < 0);
    RETURN NEXT entry;
    is_first := false;
  END LOOP;
END $$;

CREATE FUNCTION xbentries__find_entries(queue text, ids bigint[]) RETURNS SETOF xbentries LANGUAGE plpgsql
SET plan_cache_mode = force_generic_plan SET enable_seqscan = off SET enable_bitmapscan = off SET jit = off
AS $$
BEGIN
  PERFORM xbentries__unbundle(ARRAY[(queue, range_agg(int8range(id, id + 1)))::xbentries__choice]) FROM unnest(ids) AS id;
  RETURN QUERY SELECT * FROM xbentries WHERE dataId = ANY (ids) AND queueName = queue;
END $$;

-- If there are more records than fit, a row of nulls follows them.
CREATE FUNCTION xbentries__list_records(
  wanted_kind text, prefix text, shards integer[], after_key text, max_records integer, max_bytes bigint
) RETURNS TABLE (key text, shard integer, value bytea) LANGUAGE plpgsql STABLE
SET plan_cache_mode = force_generic_plan SET enable_seqscan = off SET enable_sort = off SET jit = off
AS $$
DECLARE
  listed integer := 0;
BEGIN
  -- The first key past the prefix always comes through, and ends the loop.
  FOR key, shard, value IN
    SELECT r.key, r.shard, r.value FROM xbentries__records r
     WHERE r.kind = wanted_kind AND r.key >= prefix AND r.key > after_key
       AND (NOT starts_with(r.key, prefix)
            OR (cardinality(shards) = 0 OR r.shard = ANY (shards)) AND coalesce(r.expires_at > now(), true))
     ORDER BY r.key
  LOOP
    EXIT WHEN NOT starts_with(key, prefix);
    max_bytes := max_bytes - octet_length(key) - octet_length(value);
    IF listed = max_records OR listed > 0 AND max_bytes < 0 THEN
      RETURN QUERY SELECT NULL::text, NULL::integer, NULL::bytea;
      EXIT;
    END IF;
    RETURN NEXT;
    listed := listed + 1;
  END LOOP;
END $$;
