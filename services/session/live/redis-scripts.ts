/*
 * The keys, after the prefix `blastermq:<nodeId>:`
 *
 *   state            hash        era, sweptMs, lastNumber
 *   deadlines        sorted set  session names, by the earlier of their two deadlines
 *   served           sorted set  the names of dialled sessions, by the time until which a gateway serves them
 *   names            sorted set  all session names, with one score, and so in the order of their bytes
 *   session:<name>   hash        record, digest, timeoutMs, linkGraceMs, era, lastRequestMs,
 *                                link, gateway, linkEndMs, linkDueMs
 *   user:<user>      set         session names
 *   complete:<user>  string      the era in which that set was marked complete
 *   lock:<user>      string      the holder's token
 */

export interface Script {
  readonly lua: string;
  readonly numberOfKeys: number;
}

/** A script about the whole store. */
function onStore(body: string): Script {
  const lua = `
    local state, deadlines, served = unpack(KEYS)
    local era = tonumber(redis.call('HGET', state, 'era')) or 0
    ${body}`;
  return { lua, numberOfKeys: 3 };
}

/** A script about a user. */
function onUser(body: string): Script {
  const lua = `
    local state, user, complete, lock = unpack(KEYS)
    local era = tonumber(redis.call('HGET', state, 'era')) or 0
    ${body}`;
  return { lua, numberOfKeys: 4 };
}

/** A script about a session, whose name is the first argument. */
function onSession(body: string): Script {
  const lua = `
    local state, deadlines, served, names, session, user, complete = unpack(KEYS)
    local name = table.remove(ARGV, 1)
    local era = tonumber(redis.call('HGET', state, 'era')) or 0

    local function field(key) return redis.call('HGET', session, key) end
    local function number(key) return tonumber(field(key)) end

    -- Lua interns its strings, and these are digests: the time that this takes says nothing about a secret.
    local function vouchedFor(digest) return field('digest') == digest and number('era') == era end

    local function schedule()
      local timeoutMs, linkGraceMs, linkEndMs = number('timeoutMs'), number('linkGraceMs'), number('linkEndMs')
      local deadline = math.huge
      if timeoutMs > 0 then deadline = number('lastRequestMs') + timeoutMs end
      if linkEndMs and linkGraceMs >= 0 then
        deadline = math.min(deadline, math.max(linkEndMs + linkGraceMs, number('linkDueMs') or 0))
      end
      if deadline < math.huge then redis.call('ZADD', deadlines, deadline, name)
      else redis.call('ZREM', deadlines, name) end
    end

    local function remove()
      redis.call('DEL', session)
      for _, index in ipairs({ deadlines, served, names }) do redis.call('ZREM', index, name) end
      redis.call('SREM', user, name)
      if redis.call('EXISTS', user) == 0 then redis.call('DEL', complete) end
    end
    ${body}`;
  return { lua, numberOfKeys: 7 };
}

export const STORE_SCRIPTS = {
  beginEra: onStore(`
    redis.call('HSET', state, 'era', math.max(ARGV[1], era + 1))`),

  sweep: onStore(`
    local now, outageMs, limit = tonumber(ARGV[1]), tonumber(ARGV[2]), ARGV[3]
    local sweptMs = tonumber(redis.call('HGET', state, 'sweptMs')) or 0
    if now - sweptMs > outageMs then era = math.max(now, era + 1) end
    -- A replica whose clock is behind must not make the next sweep look late.
    redis.call('HSET', state, 'era', era, 'sweptMs', math.max(now, sweptMs))
    return { era, redis.call('ZRANGEBYSCORE', deadlines, '-inf', now, 'LIMIT', 0, limit) }`),

  claimUnserved: onStore(`
    local now, untilMs, limit = unpack(ARGV)
    local unserved = redis.call('ZRANGEBYSCORE', served, '-inf', now, 'LIMIT', 0, limit)
    for _, name in ipairs(unserved) do redis.call('ZADD', served, untilMs, name) end
    return unserved`),

  nextNumber: onStore(`
    local number = math.max((redis.call('HGET', state, 'lastNumber') or 0) + 1, ARGV[1] * 1000)
    redis.call('HSET', state, 'lastNumber', number)
    return number`),
} satisfies Record<string, Script>;

export const USER_SCRIPTS = {
  countOf: onUser(`
    return tonumber(redis.call('GET', complete)) == era and redis.call('SCARD', user)`),

  markComplete: onUser(`
    if redis.call('EXISTS', user) == 1 then redis.call('SET', complete, era) end`),

  lock: onUser(`
    return redis.call('SET', lock, ARGV[1], 'NX', 'PX', ARGV[2]) and 1`),

  extendLock: onUser(`
    return redis.call('GET', lock) == ARGV[1] and redis.call('PEXPIRE', lock, ARGV[2])`),

  unlock: onUser(`
    if redis.call('GET', lock) == ARGV[1] then redis.call('DEL', lock) end`),
} satisfies Record<string, Script>;

export const SESSION_SCRIPTS = {
  getSession: onSession(`
    local record = field('record')
    return record and { record, number('lastRequestMs'), number('link') or 0, redis.call('HEXISTS', session, 'gateway'),
      number('linkEndMs') or false, number('linkDueMs') or false, number('era') ~= era and era }`),

  putSession: onSession(`
    local record, digest, timeoutMs, linkGraceMs, lastRequestMs, linkEndMs, linkDueMs, dialled = unpack(ARGV)
    if field('digest') ~= digest then redis.call('DEL', session) end
    redis.call('HSET', session, 'record', record, 'digest', digest, 'era', era, 'timeoutMs', timeoutMs,
      'linkGraceMs', linkGraceMs, 'lastRequestMs', math.max(lastRequestMs, number('lastRequestMs') or 0))
    if field('link') then redis.call('HSET', session, 'linkEndMs', math.max(linkEndMs, number('linkEndMs'))) end
    if linkDueMs ~= '0' then redis.call('HSET', session, 'linkDueMs', linkDueMs) end
    if dialled == '1' then redis.call('ZADD', served, 'GT', math.max(linkDueMs, number('linkEndMs') or 0), name)
    else redis.call('ZREM', served, name) end
    redis.call('ZADD', names, 0, name)
    redis.call('SADD', user, name)
    schedule()`),

  removeSession: onSession(`
    remove()`),

  removeIfDue: onSession(`
    local due = (tonumber(redis.call('ZSCORE', deadlines, name)) or math.huge) <= tonumber(ARGV[1])
    if due then remove() end
    return due and 1`),

  touchSession: onSession(`
    local digest, now = unpack(ARGV)
    if not vouchedFor(digest) then return false end
    redis.call('HSET', session, 'lastRequestMs', now)
    schedule()
    return field('record')`),

  noteLink: onSession(`
    local digest, link, endMs, gateway = ARGV[1], tonumber(ARGV[2]), ARGV[3], ARGV[4]
    if not vouchedFor(digest) then return false end
    local known, holder = number('link') or 0, field('gateway')
    if link < known then return 1 end
    if link > known then redis.call('HDEL', session, 'linkDueMs') end
    if link > known or (holder and holder == (gateway or holder)) then
      redis.call('HSET', session, 'link', link, 'linkEndMs', endMs)
      if gateway then redis.call('HSET', session, 'gateway', gateway) else redis.call('HDEL', session, 'gateway') end
      schedule()
    end
    redis.call('ZADD', served, 'XX', math.max(endMs, number('linkDueMs') or 0), name)
    return 1`),
} satisfies Record<string, Script>;
