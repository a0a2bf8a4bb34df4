// The command line reaches the services only through lib/host.
export { schemaSql } from "../../services/queue-storage/schema.ts";
