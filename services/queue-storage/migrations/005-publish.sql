-- Publishing from SQL. A message becomes a record of the kind `staged` in the caller's transaction, and the commit in
-- which dispatch publishes it deletes that record.
CREATE SEQUENCE xbentries__staged_ids;

-- Checks the arguments of a publish, and gives all but the content as JSON.
CREATE FUNCTION xbentries__staged_header(
  topic text, content_bytes bigint, priority integer, persistent boolean, properties jsonb, content_type text,
  destinations text[], force_queuing boolean, destinations_only boolean, delay interval, deliver_at timestamptz,
  ordering_key text, publish_id text, lifetime interval, metadata text, domain text, max_wait interval
) RETURNS bytea LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
  control CONSTANT text := E'[\\x01-\\x1f\\x7f-\\x9f]';
  problem text := CASE
    WHEN coalesce(topic, '') = '' THEN 'the topic''s name is empty'
    WHEN octet_length(topic) > 1024 THEN format('the topic''s name has %s bytes; the limit is 1024', octet_length(topic))
    WHEN topic ~ control THEN 'the topic''s name has a control character'
    WHEN starts_with(topic, '__') THEN 'topics that start with __ are reserved'
    WHEN content_bytes IS NULL THEN 'the content is null'
    WHEN content_bytes > 16777216 THEN format('the content has %s bytes; the limit is 16777216', content_bytes)
    WHEN priority NOT BETWEEN 0 AND 9 THEN format('the priority must be 0 to 9, not %s', priority)
    WHEN jsonb_typeof(properties) <> 'object' THEN 'the properties must be a JSON object'
    WHEN octet_length(properties::text) > 262144
      THEN format('the properties have %s bytes; the limit is 262144', octet_length(properties::text))
    WHEN (SELECT count(*) FROM jsonb_object_keys(properties)) > 1000
      THEN format('the message has %s properties; the limit is 1000', (SELECT count(*) FROM jsonb_each(properties)))
    WHEN properties ? '' THEN 'a property has no name'
    WHEN EXISTS (SELECT FROM jsonb_each(properties) WHERE jsonb_typeof(value) IN ('object', 'array'))
      THEN 'a property must be a string, a number or a boolean'
    WHEN octet_length(concat(content_type, domain, metadata)) > 262144
      THEN format('the content type, domain and metadata have %s bytes; the limit is 262144',
                  octet_length(concat(content_type, domain, metadata)))
    WHEN concat(content_type, domain) ~ control THEN 'the content type or the domain has a control character'
    WHEN cardinality(destinations) > 1000
      THEN format('the message has %s destinations; the limit is 1000', cardinality(destinations))
    WHEN EXISTS (SELECT FROM unnest(destinations) AS name
                  WHERE name IS NULL OR name ~ control OR name !~ '^[^/]+(/-?[0-9]{1,16})?$'
                     OR octet_length(split_part(name, '/', 1)) > 256)
      THEN 'a destination must be a session such as joe/1, or a user such as joe'
    WHEN octet_length(ordering_key) > 256
      THEN format('the ordering key has %s bytes; the limit is 256', octet_length(ordering_key))
    WHEN octet_length(publish_id) > 256
      THEN format('the publish id has %s bytes; the limit is 256', octet_length(publish_id))
    WHEN delay NOT BETWEEN '0' AND '366 days' THEN format('the delay must be 0 to 366 days, not %s', delay)
    WHEN deliver_at > clock_timestamp() + '8784 hours' THEN 'deliver_at is more than 366 days ahead'
    WHEN lifetime NOT BETWEEN '0' AND '1000 years' THEN format('the lifetime must be 0 to 1000 years, not %s', lifetime)
    WHEN max_wait NOT BETWEEN '0' AND '366 days' THEN format('max_wait must be 0 to 366 days, not %s', max_wait)
  END;
BEGIN
  IF problem IS NOT NULL THEN RAISE invalid_parameter_value USING MESSAGE = 'cannot publish: ' || problem; END IF;

  RETURN convert_to(jsonb_strip_nulls(jsonb_build_object(
    'transaction', pg_current_xact_id()::text,
    -- current_user is by now the owner of the publish function.
    'role', coalesce(nullif(current_setting('role'), 'none'), session_user),
    'maxWaitMs', ceil(1000 * extract(epoch FROM coalesce(max_wait, '1 hour'))),
    'properties', (SELECT jsonb_agg(jsonb_build_array(key, jsonb_typeof(value), value #>> '{}'))
                     FROM jsonb_each(properties) WHERE value <> 'null'),
    'fields', jsonb_build_object(
      'topic', topic,
      'priority', priority,
      'persistent', coalesce(persistent, true),
      'contentType', content_type,
      'destinations', (SELECT jsonb_agg(jsonb_build_object('name', name, 'forceQueuing', force_queuing) ORDER BY place)
                         FROM unnest(destinations) WITH ORDINALITY AS given (name, place)),
      'destinationsOnly', destinations_only,
      'delayMs', ceil(1000 * extract(epoch FROM greatest(delay, '0'))),
      'deliverAtMs', ceil(1000 * extract(epoch FROM greatest(deliver_at, 'epoch'))),
      'orderingKey', ordering_key,
      'publishId', publish_id,
      'lifetimeMs', CASE WHEN lifetime IS NOT NULL THEN greatest(0, ceil(1000 * extract(epoch FROM lifetime))) END,
      'metadata', metadata,
      'domain', domain)))::text, 'UTF8');
END $$;

-- Creates `publish` in a schema, for each type of content, and lets nobody else call it. It runs with its owner's
-- rights, so it names our objects with their schema and looks nothing up in the caller's search path.
CREATE PROCEDURE xbentries__install_publish(target name) LANGUAGE plpgsql SET search_path FROM CURRENT AS $$
DECLARE
  home text := (SELECT relnamespace::regnamespace FROM pg_class WHERE oid = 'xbentries'::regclass);
  form record;
BEGIN
  FOR form IN
    SELECT * FROM (VALUES ('text', $sql$convert_to($2, 'UTF8')$sql$, NULL),
                          ('bytea', '$2', 'application/octet-stream'),
                          ('jsonb', $sql$convert_to($2::text, 'UTF8')$sql$, 'application/json'))
               AS forms (type, bytes, content_type)
  LOOP
    EXECUTE format($sql$
      CREATE FUNCTION %1$I.publish(
        topic text, content %3$s, priority integer = NULL, persistent boolean = NULL, properties jsonb = NULL,
        content_type text = NULL, destinations text[] = NULL, force_queuing boolean = NULL,
        destinations_only boolean = NULL, delay interval = NULL, deliver_at timestamptz = NULL,
        ordering_key text = NULL, publish_id text = NULL, lifetime interval = NULL, metadata text = NULL,
        domain text = NULL, max_wait interval = NULL
      ) RETURNS void LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $body$
      DECLARE
        bytes bytea := %4$s;
        header bytea := %2$s.xbentries__staged_header(
          topic, octet_length(bytes)::bigint, priority, persistent, properties, coalesce(content_type, %5$L),
          destinations, force_queuing, destinations_only, delay, deliver_at,
          ordering_key, publish_id, lifetime, metadata, domain, max_wait);
      BEGIN
        INSERT INTO %2$s.xbentries__records (kind, key, shard, value)
        VALUES ('staged', lpad(nextval(%6$L)::text, 19, '0'), 0, header || decode('00', 'hex') || bytes);
      END $body$;

      REVOKE ALL ON FUNCTION %1$I.publish(
        text, %3$s, integer, boolean, jsonb, text, text[], boolean, boolean, interval, timestamptz,
        text, text, interval, text, text, interval) FROM PUBLIC
    $sql$, target, home, form.type, form.bytes, form.content_type, home || '.xbentries__staged_ids');
  END LOOP;
END $$;

DECLARE
  own_name name := (SELECT relname FROM pg_class WHERE oid = 'xbentries'::regclass);
  -- The default name is in two parts, or the configured one would be put in its place.
  target name := CASE own_name WHEN 'xb' || 'entries' THEN 'blastermq' ELSE 'blastermq_' || own_name END;
BEGIN
  IF to_regnamespace(target) IS NULL THEN EXECUTE format('CREATE SCHEMA %I', target); END IF;
  CALL xbentries__install_publish(target);
EXCEPTION WHEN insufficient_privilege OR duplicate_function THEN
  -- The broker works without it, and an administrator can call the procedure later.
  RAISE WARNING 'publishing from SQL is not installed in the schema %: %', target, SQLERRM;
END;
