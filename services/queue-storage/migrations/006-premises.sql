-- Fails unless a record has this value, or for null does not exist. Others with a premise about it wait until commit.
CREATE FUNCTION xbentries__check_premise(record_kind text, record_key text, expected bytea)
RETURNS void LANGUAGE plpgsql AS $$
BEGIN
  -- Two statements, so that the second sees whatever was committed during the wait for the lock.
  PERFORM pg_advisory_xact_lock('xbentries__records'::regclass::integer, hashtext(record_kind || ' ' || record_key));
  IF expected IS DISTINCT FROM (
    SELECT value FROM xbentries__records
     WHERE kind = record_kind AND key = record_key AND (expires_at IS NULL OR expires_at > now())
  ) THEN
    RAISE 'the % record "%" has changed since it was read', record_kind, record_key USING ERRCODE = 'BQ001';
  END IF;
END $$;
