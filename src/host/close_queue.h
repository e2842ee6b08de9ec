/* Closing many descriptors with few system calls. Where each file is only opened, read and closed,
 * the calls to close take a tenth of the time. */
#pragma once

/* Descriptors with consecutive numbers that wait to be closed. All zeros is none. */
struct close_queue {
    int first, count;
};

/* Queues a descriptor to be closed. It must only have been read, since errors are not reported. */
void close_later(struct close_queue *queue, int fd);

/* Closes all the queued descriptors now. */
void close_queued(struct close_queue *queue);
