/** Enough to hide the round trips, and few enough to leave storage free for others. */
export const GROUP_SIZE = 32;

/** Runs a task for each item, a group at a time. After a failure it lets the group finish, and then throws. */
export async function inGroups<Item>(items: readonly Item[], task: (item: Item) => Promise<unknown>): Promise<void> {
  for (let start = 0; start < items.length; start += GROUP_SIZE) {
    const outcomes = await Promise.allSettled(items.slice(start, start + GROUP_SIZE).map(task));
    const failure = outcomes.find((outcome) => outcome.status === "rejected");
    if (failure !== undefined) throw failure.reason;
  }
}
