export default function buildOnce() {}
