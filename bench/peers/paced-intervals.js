// Loaded with --import. Intervals run at each SIGUSR2 and not by the clock, so that a process which is slowed down does no more of
// that work for each request than it would at full speed.
const jobs = new Map();
const { setInterval: setRealInterval, clearInterval: clearRealInterval } = globalThis;

globalThis.setInterval = (job, ms) => {
  const timer = setRealInterval(() => {}, 2 ** 30);
  if (ms <= 1000) jobs.set(timer, job);
  return timer;
};
globalThis.clearInterval = (timer) => {
  jobs.delete(timer);
  clearRealInterval(timer);
};
process.on('SIGUSR2', () => jobs.forEach((job) => job()));
