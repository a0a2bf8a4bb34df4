const { SERVER, NAME = "shop", TOPICS = "orders", LOG_FILE } = process.env;

export default {
  name: NAME,
  topics: TOPICS.split(","),
  retry: { maxAttempts: 3, firstDelayMs: 1 },
  brokers: { harbour: { server: SERVER }, guest: { server: SERVER, user: `${NAME}-guest` } },
  environments: { development: { logFile: LOG_FILE }, test: { logLevel: "silent" } },
};
