// Prints the folder that holds the test cluster's programs, building them first if need be.
// A first build outlasts any test's timeout, so this runs before the tests do.
import { clusterBinaries, findKubectl } from '../cluster/support/binaries.ts';

try {
  findKubectl();
  console.log(clusterBinaries());
} catch (error) {
  console.error(error.message);
  process.exitCode = 1;
}
