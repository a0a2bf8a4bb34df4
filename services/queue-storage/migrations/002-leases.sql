-- Makes this transaction's commit wait for the disk, whatever the server's default. Any other level already does,
-- and says what the operator wants from standbys.
CREATE FUNCTION xbentries__commit_durably() RETURNS void LANGUAGE plpgsql AS $$
BEGIN
  IF current_setting('synchronous_commit') = 'off' THEN
    PERFORM set_config('synchronous_commit', 'on', true);
  END IF;
END $$;

-- Whoever changes a lease takes its lock alone, and whoever writes under it shares that lock until commit. Row locks
-- would do the same, but would dirty the lease's row with every write.
CREATE FUNCTION xbentries__lock_leases(names text[]) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
  PERFORM pg_advisory_xact_lock('xbentries__leases'::regclass::integer, hashtext(name))
     FROM (SELECT unnest(names) COLLATE "C" AS name ORDER BY name) AS in_order;
END $$;

-- One row for each live member of a group.
CREATE FUNCTION xbentries__describe_group(wanted text)
RETURNS TABLE (id text, address text, leaving boolean, leases json) LANGUAGE sql AS $$
  SELECT m.id, m.address, m.leaving,
         (SELECT coalesce(json_agg(json_build_object('name', l.name, 'holder', l.holder, 'fence', l.fence)
                                   ORDER BY l.name), '[]')
            FROM xbentries__leases l WHERE l.holder = m.id)
    FROM xbentries__members m
   WHERE m.group_name = wanted AND m.expires_at > clock_timestamp()
   ORDER BY m.id
$$;

CREATE FUNCTION xbentries__heartbeat(
  member_group text, member text, member_address text, member_leaving boolean, lifetime_ms bigint
) RETURNS TABLE (id text, address text, leaving boolean, leases json) LANGUAGE plpgsql AS $$
BEGIN
  PERFORM xbentries__commit_durably();
  -- Without this a late member could be told that it still holds a lease which another is just taking.
  PERFORM pg_advisory_xact_lock_shared('xbentries__members'::regclass::integer, 0);

  INSERT INTO xbentries__members
  VALUES (member, member_group, member_address, member_leaving, clock_timestamp() + lifetime_ms * interval '1 ms')
      ON CONFLICT ON CONSTRAINT xbentries__members_key DO UPDATE
     SET group_name = excluded.group_name, address = excluded.address, leaving = excluded.leaving,
         expires_at = excluded.expires_at;

  RETURN QUERY SELECT * FROM xbentries__describe_group(member_group);
END $$;

-- Those of the leases that no other live member holds. None, if the member is not alive itself.
CREATE FUNCTION xbentries__available_leases(member text, names text[]) RETURNS text[] LANGUAGE sql AS $$
  WITH alive AS (SELECT id FROM xbentries__members WHERE expires_at > clock_timestamp())
  SELECT ARRAY(
    SELECT unnest(names) WHERE member IN (SELECT id FROM alive)
    EXCEPT
    SELECT l.name FROM xbentries__leases l JOIN alive ON alive.id = l.holder WHERE l.holder <> member)
$$;

CREATE FUNCTION xbentries__acquire_leases(member text, names text[])
RETURNS TABLE (name text, fence bigint, handed_over boolean) LANGUAGE plpgsql AS $$
BEGIN
  -- A first look without locks, so that asking for a lease in vain does not hold up its holder's writes.
  names := xbentries__available_leases(member, names);
  IF cardinality(names) = 0 THEN RETURN; END IF;

  PERFORM xbentries__commit_durably();
  PERFORM xbentries__lock_leases(names);
  PERFORM pg_advisory_xact_lock('xbentries__members'::regclass::integer, 0);
  names := xbentries__available_leases(member, names);

  RETURN QUERY
  WITH taken AS (
    INSERT INTO xbentries__leases AS l SELECT unnest(names), member, 1, false
        ON CONFLICT ON CONSTRAINT xbentries__leases_key DO UPDATE
       SET holder = member, fence = l.fence + 1, handed_over = false
    RETURNING l.name, l.fence
  )
  SELECT taken.name, taken.fence, coalesce(earlier.handed_over, false)
    FROM taken LEFT JOIN xbentries__leases earlier ON earlier.name = taken.name
   ORDER BY taken.name;
END $$;

CREATE FUNCTION xbentries__release_leases(member text, names text[], handing_over boolean)
RETURNS void LANGUAGE plpgsql AS $$
BEGIN
  names := ARRAY(SELECT name FROM xbentries__leases WHERE name = ANY (names) AND holder = member);
  PERFORM xbentries__commit_durably();
  PERFORM xbentries__lock_leases(names);
  UPDATE xbentries__leases SET holder = NULL, handed_over = handing_over WHERE name = ANY (names) AND holder = member;
END $$;
