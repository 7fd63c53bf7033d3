/* target-runner CONFIGURATION INSTANCE_ID SEED INSTANCE BOUND SWITCHES...
 *
 * Runs MiniSat for at most BOUND milliseconds of CPU time, and prints the time as cost and time.
 * It is in C because a run takes milliseconds, and MiniSat's own limit counts whole seconds.
 */
#include <fcntl.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/resource.h>
#include <sys/time.h>
#include <sys/wait.h>
#include <unistd.h>

int main(int argc, char **argv) {
    if (argc < 6) return 2;
    double bound = atof(argv[5]);
    char seed[64];
    snprintf(seed, sizeof seed, "-rnd-seed=%ld", atol(argv[3]) + 1);

    if (fork() == 0) {
        long microseconds = bound * 1e3 + 1;
        struct itimerval limit = {{0, 0}, {microseconds / 1000000, microseconds % 1000000}};
        setitimer(ITIMER_PROF, &limit, NULL); /* it outlasts the exec */
        dup2(open("/dev/null", O_WRONLY), STDOUT_FILENO);
        argv[1] = "minisat", argv[2] = "-verb=0", argv[3] = seed, argv[5] = "-rnd-init";
        execvp(argv[1], argv + 1);
        _exit(127);
    }
    int status;
    struct rusage used;
    if (wait3(&status, 0, &used) < 0) return 1;
    int timed_out = WIFSIGNALED(status) && WTERMSIG(status) == SIGPROF;
    int solved = WIFEXITED(status) && (WEXITSTATUS(status) == 10 || WEXITSTATUS(status) == 20);
    if (!timed_out && !solved) return 1;
    double taken = (used.ru_utime.tv_sec + used.ru_stime.tv_sec) * 1e3 +
                   (used.ru_utime.tv_usec + used.ru_stime.tv_usec) / 1e3;
    if (timed_out || taken > bound) taken = bound;
    printf("%.3f %.3f\n", taken, taken);
    return 0;
}
