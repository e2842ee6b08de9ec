/* Contexts, transactions, volumes, files and copying. Programs include <fatsh.h>. */
#ifndef FATSH_CORE_H
#define FATSH_CORE_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

/* A context holds the mounted volumes, the open transactions, the callbacks and the latest
 * error. Every program starts by making one. */
typedef struct fatsh_context fatsh_context;
typedef struct fatsh_options fatsh_options;
typedef struct fatsh_volume fatsh_volume;
typedef struct fatsh_facts fatsh_facts;
typedef struct fatsh_listing fatsh_listing;
typedef struct fatsh_entry fatsh_entry;
typedef struct fatsh_file fatsh_file;

/* After anything but FATSH_OK, fatsh_message() gives the path and the cause in one line. */
typedef enum fatsh_status {
    FATSH_OK = 0,
    FATSH_E_INVALID, /* the request makes no sense */
    FATSH_E_NOT_FOUND,
    FATSH_E_EXISTS,
    FATSH_E_NOT_DIRECTORY,
    FATSH_E_IS_DIRECTORY,
    FATSH_E_NOT_EMPTY,
    FATSH_E_BAD_NAME, /* the format cannot hold the name */
    FATSH_E_NO_SPACE,
    FATSH_E_LIMIT, /* another limit of the format or the library */
    FATSH_E_READ_ONLY,
    FATSH_E_BUSY,        /* the image is locked or mounted, or the file is open */
    FATSH_E_UNSUPPORTED, /* the format has no such thing */
    FATSH_E_UNKNOWN_FORMAT,
    FATSH_E_AMBIGUOUS, /* several partitions fit */
    FATSH_E_DAMAGED,
    FATSH_E_IO,
    FATSH_E_NO_MEMORY,
    FATSH_E_CANCELLED
} fatsh_status;

/* Contexts */

const char *fatsh_version(void);

/* Returns the index-th format name that FATSH_OPTION_TYPE accepts, or NULL past the last. */
const char *fatsh_type_name(size_t index);

/* The same for FATSH_OPTION_CONTAINER. The first is "raw", which takes the file itself for the disk
 * whatever it holds. */
const char *fatsh_container_name(size_t index);

/* Makes a context, or returns NULL when out of memory. It reads SOURCE_DATE_EPOCH from the
 * environment; if that is set, the images that it writes are reproducible. */
fatsh_context *fatsh_context_new(void);

/* Rolls back an open transaction, and frees the context's files and volumes. */
void fatsh_context_free(fatsh_context *context);

/* Describes the latest failure in one line. The text is valid until the next call on the
 * context. */
const char *fatsh_message(const fatsh_context *context);

/* Messages name a cause and no remedy, since the remedy is an option or a command of the calling
 * program. These are the causes that a program may want to give advice on. */
typedef enum fatsh_cause {
    FATSH_CAUSE_OTHER,
    FATSH_CAUSE_DAMAGE,           /* fatsh_check() can say more */
    FATSH_CAUSE_REPAIRABLE,       /* a check found damage, and no repair was asked for */
    FATSH_CAUSE_TABLE_COPY,       /* a repair restores the damaged part of the partition table */
    FATSH_CAUSE_MISSING_DATA,     /* the value is the size that the image should have, or 0 if the
                                     partition is too short */
    FATSH_CAUSE_UNUSABLE_JOURNAL, /* the image can be kept by deleting the journal */
    FATSH_CAUSE_NOT_RECURSIVE,    /* a directory needs FATSH_RECURSIVE */
    FATSH_CAUSE_READ_ONLY_FILE,   /* a file to be changed has that attribute */
    FATSH_CAUSE_NOT_FORCED,       /* a file to be removed has it, and FATSH_FORCE is not set */
    FATSH_CAUSE_NOT_NUMBERED,     /* fatsh_export() on a volume whose files have names */
    FATSH_CAUSE_EMPTY_IMAGE,      /* the image has no bytes */
    FATSH_CAUSE_UNFORMATTED,      /* the image holds only zeros */
    FATSH_CAUSE_UNRECOGNISED,     /* FATSH_OPTION_TYPE may open a damaged volume */
    FATSH_CAUSE_SEVERAL_TYPES,    /* FATSH_OPTION_TYPE decides */
    FATSH_CAUSE_SEVERAL_VOLUMES,  /* FATSH_OPTION_PARTITION decides */
    FATSH_CAUSE_SEVERAL_MATCHES,  /* partitions share the name; FATSH_OPTION_OFFSET decides */
    FATSH_CAUSE_NO_VOLUME,        /* no partition holds a volume that can be opened */
    FATSH_CAUSE_EMPTY_GPT,        /* the GPT has no partitions */
    FATSH_CAUSE_LOST_GPT,         /* neither copy can be read, and no volume was found */
    FATSH_CAUSE_STRAY_VOLUME, /* no table leads to a volume of this type; the value is its offset */
    FATSH_CAUSE_TWO_VOLUMES,  /* the same, and there seems to be another at offset 0 */
    FATSH_CAUSE_VOLUME_AND_TABLE, /* both are at sector 0; the value is the partition used, or 0 */
    FATSH_CAUSE_NO_SIZE,          /* fatsh_format() needs a size; the value is a usual one */
    FATSH_CAUSE_HOLDS_DATA,       /* it needs FATSH_OPTION_FORCE; the value counts the partitions */
    FATSH_CAUSE_NOT_DELETING,     /* a mirror needs FATSH_DELETE to replace a directory */
    FATSH_CAUSE_NAME_IN_USE,      /* fatsh_undelete() needs a target */
    FATSH_CAUSE_VOLUME_FULL,      /* fatsh_resize() can make room */
    FATSH_CAUSE_FRAGMENTED,       /* fatsh_defragment() joins the free blocks */
    FATSH_CAUSE_UNCLAIMED_DATA,   /* FATSH_FORCE or FATSH_OPTION_FORCE discards it */
    FATSH_CAUSE_PARTITION_TYPE    /* FATSH_OPTION_PARTITION_TYPE is no type of this kind of table */
} fatsh_cause;

/* The cause of the latest failure or, within a notice's callback, of that notice. Some causes come
 * with a number, and some with the type of a volume; for the others these give 0 and "". */
fatsh_cause fatsh_last_cause(const fatsh_context *context);
uint64_t fatsh_last_cause_value(const fatsh_context *context);
const char *fatsh_last_cause_type(const fatsh_context *context);

/* A notice is a message that a call gives while it runs, apart from its result. */
typedef enum fatsh_notice {
    FATSH_NOTICE_WARNING, /* the call may still succeed */
    FATSH_NOTICE_PROBLEM, /* one of several items that failed; a lone one is the call's error */
    FATSH_NOTICE_NUMBERED /* a FATSH_TRAIT_NUMBERED volume made a file: the text is its name */
} fatsh_notice;

/* Every callback in this header runs on the caller's thread, and may read the entry or the facts
 * that it is given. It may also ask for the latest cause, or for a finding's location. Only the
 * callback of fatsh_walk() may make other calls on the context. */
typedef void fatsh_notice_fn(void *user, fatsh_notice kind, const char *text);
void fatsh_on_notice(fatsh_context *context, fatsh_notice_fn *callback, void *user);

/* Called often during long work and waits, with bytes done and to do (0 when not known).
 * Returning false fails the call with FATSH_E_CANCELLED. */
typedef bool fatsh_progress_fn(void *user, uint64_t done, uint64_t total);
void fatsh_on_progress(fatsh_context *context, fatsh_progress_fn *callback, void *user);

/* Transactions
 *
 * Each call that changes a volume is all or nothing by itself. A transaction groups several calls,
 * on any volumes of the context. Transactions nest, and only the outermost commit writes to the
 * images. It changes all of them or none.
 *
 * A commit that fails has ended its transaction too, and has rolled back every image. The one
 * exception is a newly created image that had already been given its file name, which the message
 * then mentions.
 */

fatsh_status fatsh_begin(fatsh_context *context);
fatsh_status fatsh_commit(fatsh_context *context);
fatsh_status fatsh_rollback(fatsh_context *context);

/* Starts a history of the commits that change an image, until the context is freed. It holds the
 * latest 256, and up to `limit` bytes of old data in an unnamed temporary file. A change never
 * fails for the sake of the history, and is made just as it would be without one. */
fatsh_status fatsh_keep_history(fatsh_context *context, uint64_t limit);

/* Counts the commits since then that changed an image and have not been undone, whether or not
 * they can be. A program can use the count to tell which of its actions an undo takes back. */
uint64_t fatsh_history_length(const fatsh_context *context);

/* Takes back the latest of those commits, all or nothing. No transaction may be open, and the
 * images must be mounted for writing. Open files follow as in a rollback. It fails with
 * FATSH_E_NOT_FOUND if there is no such commit, and with FATSH_E_UNSUPPORTED if that one can never
 * be undone: it made a volume, its old data was not kept, or another program has written since. */
fatsh_status fatsh_undo(fatsh_context *context);

/* Options of fatsh_mount(), fatsh_format() and the calls for partitions. A switch is a number, 0 or
 * 1. A call gives a warning for each option that has no effect on it. */

typedef enum fatsh_option {
    FATSH_OPTION_TYPE,         /* text: see fatsh_type_name() */
    FATSH_OPTION_PARTITION,    /* text: a number, a GPT name or a volume label */
    FATSH_OPTION_OFFSET,       /* bytes */
    FATSH_OPTION_READ_ONLY,    /* switch: shared lock, and no write of any kind */
    FATSH_OPTION_READER,       /* switch: as READ_ONLY, but first recover from a crash on disk */
    FATSH_OPTION_SYNC,         /* switch: commits reach stable storage */
    FATSH_OPTION_CODEPAGE,     /* number; 437 by default */
    FATSH_OPTION_LOCK_WAIT,    /* milliseconds; 10,000 by default */
    FATSH_OPTION_SIZE,         /* bytes. From here to FORCE, they are for fatsh_format() */
    FATSH_OPTION_LABEL,        /* text */
    FATSH_OPTION_FROM,         /* text: a host folder to fill the volume from */
    FATSH_OPTION_SLACK,        /* bytes to leave free after FROM */
    FATSH_OPTION_TABLE,        /* text: "mbr" or "gpt" */
    FATSH_OPTION_ESP,          /* switch: the partition is an EFI system partition */
    FATSH_OPTION_CLUSTER_SIZE, /* bytes */
    FATSH_OPTION_SECTOR_SIZE,  /* bytes */
    FATSH_OPTION_SERIAL,       /* number */
    FATSH_OPTION_BOOT_SECTOR,  /* text: a host file of boot code */
    FATSH_OPTION_SHUFFLE,      /* number: the seed that scrambles a free list */
    FATSH_OPTION_FORCE,        /* switch: format over existing contents */
    FATSH_OPTION_RAW, /* switch: fatsh_mount() opens what does not mount too; see FATSH_TRAIT_RAW */
    FATSH_OPTION_WHOLE_DISK, /* switch: fatsh_mount() seeks no volume, and opens the disk raw */
    FATSH_OPTION_KEEP_FILE,  /* switch: fatsh_format() rewrites a file, and never replaces it */
    FATSH_OPTION_IN_PLACE, /* switch: nor does it cut the file, or clear the volume's free space */
    FATSH_OPTION_HEADS,    /* number. From here to FAT_SECTORS, they lay out a new FAT volume */
    FATSH_OPTION_TRACK_SECTORS,    /* number; it goes with HEADS */
    FATSH_OPTION_HIDDEN_SECTORS,   /* number; those before the volume by default */
    FATSH_OPTION_ROOT_ENTRIES,     /* number; it rules out FAT32 */
    FATSH_OPTION_FATS,             /* number of copies */
    FATSH_OPTION_RESERVED_SECTORS, /* number */
    FATSH_OPTION_BACKUP_SECTOR,    /* number: where FAT32 keeps a copy of its boot sector */
    FATSH_OPTION_MEDIA,            /* number: the media descriptor */
    FATSH_OPTION_FAT_SECTORS, /* number. TYPE, SIZE and CLUSTER_SIZE are then needed, and exact */
    FATSH_OPTION_PARTITION_NAME, /* text. From here to RAW_FILE, they are for a new partition */
    FATSH_OPTION_PARTITION_TYPE, /* text, as sfdisk takes it */
    FATSH_OPTION_ACTIVE,         /* switch: a BIOS boots this partition; 0 takes that mark away */
    FATSH_OPTION_RAW_FILE,       /* text: a host file that it holds in place of a new volume */
    FATSH_OPTION_CONTAINER,      /* text: see fatsh_container_name(); told by content by default */
    FATSH_OPTION_QUICK_INFO,     /* switch: fatsh_info() trusts a recorded count of free blocks, and
                                    omits `room_bytes`, while the volume is not writable */
    FATSH_OPTION_BARE_ALIASES,   /* switch, for a mount: an 8.3 alias gets ~1 only if it is taken */
    FATSH_OPTION_KEEP_PARTITIONS, /* switch: fatsh_format() refuses, even with FORCE, the whole of a
                                     disk whose partitions hold data, or that is an ISO */
    FATSH_OPTION_PARTITION_START  /* bytes from the start of the disk */
} fatsh_option;

/* The seed for FATSH_OPTION_SHUFFLE that gives a jdisk the order of its course's `FAT format`. */
#define FATSH_COURSE_SEED UINT64_MAX

/* Makes a set of options with nothing set, or returns NULL when out of memory. */
fatsh_options *fatsh_options_new(void);
void fatsh_options_free(fatsh_options *options);

/* These set one option; a text is copied. They return false if the option takes the other kind
 * of value, or when out of memory. */
bool fatsh_options_set_text(fatsh_options *options, fatsh_option option, const char *text);
bool fatsh_options_set_number(fatsh_options *options, fatsh_option option, uint64_t number);

/* Facts: an ordered set of keys, each with a text or a number. */

size_t fatsh_facts_count(const fatsh_facts *facts);
const char *fatsh_facts_key(const fatsh_facts *facts, size_t index);
const char *fatsh_facts_text(const fatsh_facts *facts, const char *key); /* NULL if not a text */
uint64_t fatsh_facts_number(const fatsh_facts *facts, const char *key);  /* 0 if not a number */
void fatsh_facts_free(fatsh_facts *facts);

/* Volumes */

/* Opens the volume in an image. `options` may be NULL. If the image is partitioned and has one
 * usable partition, that one is opened; with several, the call fails with FATSH_E_AMBIGUOUS. A
 * volume can be mounted twice only for reading. */
fatsh_status fatsh_mount(fatsh_context *context, const char *image, const fatsh_options *options,
                         fatsh_volume **volume);

/* Closes and frees a volume. This is refused while it has open files or uncommitted changes. */
fatsh_status fatsh_unmount(fatsh_volume *volume);

/* While `keep` is on, unmounting neither drops nor weakens a lock, so no other process gets in
 * before the image is formatted or mounted again. Only turning it on can fail. */
fatsh_status fatsh_keep_locks(fatsh_context *context, bool keep);

/* Call these before and after a time in which the caller changes nothing, but another program might
 * write to an image, rename it or replace it. Resuming reads each changed image again. A volume
 * whose image has lost its name can then only be read, and one whose partition has moved or gone
 * can only be unmounted. If such an image has uncommitted changes, resuming fails and the pause
 * goes on: roll back, and resume again. Repeating either call does nothing.
 *
 * A call that waits for a pipe or for fatsh_clash_fn pauses by itself, and a change or a commit
 * ends a pause. These fail with FATSH_E_BUSY if another program has interfered; resume before going
 * on. */
void fatsh_pause(fatsh_context *context);
fatsh_status fatsh_resume(fatsh_context *context);

/* Like fatsh_pause(), for a time in which no wait is expected. Resuming then relies on the file's
 * times alone, which a write through a mapping may leave as they are. After fatsh_pause() it also
 * reads the sectors again that it remembers. */
void fatsh_pause_briefly(fatsh_context *context);

/* Whether writing to this host file would overwrite a mounted image. */
bool fatsh_is_mounted(const fatsh_context *context, const char *host_path);

/* What a volume and its format can do. fatsh_volume_traits() returns a set of these bits. */
enum fatsh_trait {
    FATSH_TRAIT_WRITABLE = 1 << 0,
    FATSH_TRAIT_IGNORES_CASE = 1 << 1,
    FATSH_TRAIT_DIRECTORIES = 1 << 2,
    FATSH_TRAIT_TIMES = 1 << 3,
    FATSH_TRAIT_ATTRIBUTES = 1 << 4,
    FATSH_TRAIT_NUMBERED = 1 << 5, /* a file's only name is the number of its first block */
    FATSH_TRAIT_GONE = 1 << 6,     /* its fatsh_format() was rolled back: unmount it */
    FATSH_TRAIT_RAW = 1 << 7,      /* it does not mount: only the calls that take a sector work */
    /* A name is any bytes but `/`. Otherwise `\` separates names too, and the two spellings of an
     * accent are one name. */
    FATSH_TRAIT_BYTE_NAMES = 1 << 8
};

/* These five describe a volume without reading the image. */
const char *fatsh_volume_type(const fatsh_volume *volume);
unsigned fatsh_volume_traits(const fatsh_volume *volume);
uint32_t fatsh_volume_sector_size(const fatsh_volume *volume);
uint32_t fatsh_volume_block_size(const fatsh_volume *volume); /* the unit of allocation */
unsigned fatsh_volume_partition(const fatsh_volume *volume);  /* 0 outside a partition */

/* Describes a volume. The facts have the texts `type`, `label` and `container`, and the numbers
 * `block_size`, `sector_size`, `total_bytes`, `used_bytes`, `free_bytes` and `offset`. Facts that
 * are particular to the format follow, and `room_bytes` if FATSH_RESIZE_MAX would add so many. The
 * caller frees them. */
fatsh_status fatsh_info(fatsh_volume *volume, fatsh_facts **facts);

/* The label is empty where there is none, and valid until the next call on the volume. */
fatsh_status fatsh_get_label(fatsh_volume *volume, const char **label);
fatsh_status fatsh_set_label(fatsh_volume *volume, const char *label);

/* Changes the serial number of a FAT or exFAT volume. */
fatsh_status fatsh_set_serial(fatsh_volume *volume, uint32_t serial);

/* Reading directories */

enum fatsh_attribute {
    FATSH_ATTRIBUTE_READ_ONLY = 0x01,
    FATSH_ATTRIBUTE_HIDDEN = 0x02,
    FATSH_ATTRIBUTE_SYSTEM = 0x04,
    FATSH_ATTRIBUTE_ARCHIVE = 0x20
};

typedef enum fatsh_time { FATSH_TIME_MODIFIED, FATSH_TIME_CREATED, FATSH_TIME_ACCESSED } fatsh_time;

const char *fatsh_entry_name(const fatsh_entry *entry);   /* "/" for the root */
const char *fatsh_entry_path(const fatsh_entry *entry);   /* absolute, spelled as stored */
const char *fatsh_entry_alias(const fatsh_entry *entry);  /* the 8.3 name, or empty */
bool fatsh_entry_has_long_name(const fatsh_entry *entry); /* stored apart from an 8.3 name */
bool fatsh_entry_is_directory(const fatsh_entry *entry);
uint64_t fatsh_entry_size(const fatsh_entry *entry); /* 0 for a directory */
unsigned fatsh_entry_attributes(const fatsh_entry *entry);
uint64_t fatsh_entry_first_block(const fatsh_entry *entry);

/* Time since 1970 UTC; false where none is stored. `nanoseconds` may be NULL. */
bool fatsh_entry_time(const fatsh_entry *entry, fatsh_time which, int64_t *seconds,
                      uint32_t *nanoseconds);

/* Looks up a file or directory. The caller frees the entry. */
fatsh_status fatsh_stat(fatsh_volume *volume, const char *path, fatsh_entry **entry);
void fatsh_entry_free(fatsh_entry *entry);

/* Lists a directory's entries in their stored order, without `.` and `..`. The caller frees the
 * listing. With FATSH_E_DAMAGED it may hold what could be read; after other failures it is NULL. */
fatsh_status fatsh_list(fatsh_volume *volume, const char *path, fatsh_listing **listing);
size_t fatsh_listing_count(const fatsh_listing *listing);
const fatsh_entry *fatsh_listing_entry(const fatsh_listing *listing, size_t index);
void fatsh_listing_free(fatsh_listing *listing);

typedef enum fatsh_step { FATSH_STEP_ON, FATSH_STEP_OVER, FATSH_STEP_STOP } fatsh_step;

/* fatsh_walk() visits `path` at depth 0 and then everything below it, parents first and names in
 * byte order. The callback returns FATSH_STEP_ON to go on, FATSH_STEP_OVER to skip the contents
 * of a directory, or FATSH_STEP_STOP to end the walk. It may read the volume, but not change it.
 * Damage is reported as a FATSH_NOTICE_PROBLEM. */
typedef fatsh_step fatsh_walk_fn(void *user, const fatsh_entry *entry, unsigned depth);
fatsh_status fatsh_walk(fatsh_volume *volume, const char *path, fatsh_walk_fn *callback,
                        void *user);

/* Like fatsh_walk(), but it visits only directories, in their stored order, and gives the listing
 * of each as fatsh_list() would. The callback frees that listing, and may keep it until later. */
typedef fatsh_step fatsh_listing_fn(void *user, const char *path, fatsh_listing *listing,
                                    unsigned depth);
fatsh_status fatsh_list_tree(fatsh_volume *volume, const char *path, fatsh_listing_fn *callback,
                             void *user);

/* Returns the form in which the volume compares a name: with Unicode characters composed, and in
 * upper case if the format ignores case. Use it to match patterns and prefixes. The caller frees
 * it. Returns NULL when out of memory. */
char *fatsh_fold(const fatsh_volume *volume, const char *name);

/* Changing files. Passing a flag that a call does not take fails with FATSH_E_INVALID. */

enum fatsh_flag {
    FATSH_RECURSIVE = 1 << 0,  /* copy, remove: directories with all that they hold */
    FATSH_NO_CLOBBER = 1 << 1, /* copy, move: leave what exists */
    FATSH_FORCE = 1 << 2,   /* copy, move, remove: read-only files too; remove: nor need it exist */
    FATSH_PARENTS = 1 << 3, /* mkdir: make the parents, and accept what exists */
    FATSH_REPAIR = 1 << 4,  /* check */
    FATSH_DELETE = 1 << 5,  /* mirror: remove what the source lacks */
    FATSH_QUICK = 1 << 6,   /* mirror: take files of one size and time to be the same */
    FATSH_DRY_RUN = 1 << 7, /* mirror, defragment: only report the changes */
    FATSH_NATURAL = 1 << 12,         /* sort: compare runs of digits by their values */
    FATSH_REVERSE = 1 << 13,         /* sort: last name first */
    FATSH_NEW_TIMES = 1 << 14,       /* copy in, copy out: the copies get the present time */
    FATSH_NO_FOLDER_LINKS = 1 << 15, /* copy in: fail at a link to a folder below a source */
    FATSH_MOVE = 1 << 20,            /* transfer: as fatsh_move() */
    FATSH_KEEP_GOING = 1 << 21,      /* transfer: leave out what fails, and keep the rest */
    FATSH_ONE_LEVEL = 1 << 22,       /* transfer: directories, but not those within them */
    FATSH_STORED_ORDER = 1 << 23     /* transfer: take a volume's entries as stored, not sorted */
};

typedef enum fatsh_change {
    FATSH_CHANGE_COPIED,
    FATSH_CHANGE_MOVED,
    FATSH_CHANGE_MADE,   /* it has no source */
    FATSH_CHANGE_REMOVED /* it has no source */
} fatsh_change;

/* Called for each file or directory that a call copies, moves, makes or removes. A path whose
 * volume is NULL is on the host. A change to a volume is undone if the call then fails. */
typedef void fatsh_change_fn(void *user, fatsh_change change, const fatsh_volume *from,
                             const char *source, const fatsh_volume *to, const char *target);
void fatsh_on_change(fatsh_context *context, fatsh_change_fn *callback, void *user);

typedef enum fatsh_decision {
    FATSH_CLASH_OVERWRITE, /* go on, as without a callback */
    FATSH_CLASH_SKIP,      /* leave this one, as FATSH_NO_CLOBBER would */
    FATSH_CLASH_FAIL       /* fail the call with FATSH_E_EXISTS */
} fatsh_decision;

/* Called before a copy or a move replaces the file `path`, which is on the host if `volume` is
 * NULL. It is not called with FATSH_NO_CLOBBER, nor by a mirror. */
typedef fatsh_decision fatsh_clash_fn(void *user, const fatsh_volume *volume, const char *path);
void fatsh_on_clash(fatsh_context *context, fatsh_clash_fn *callback, void *user);

/* Makes an empty file, which must not exist. A numbered volume takes "/" for the path. */
fatsh_status fatsh_create(fatsh_volume *volume, const char *path);
fatsh_status fatsh_mkdir(fatsh_volume *volume, const char *path, unsigned flags);
fatsh_status fatsh_rmdir(fatsh_volume *volume, const char *path);
fatsh_status fatsh_remove(fatsh_volume *volume, const char *path, unsigned flags);

/* Cuts or extends a file to `size`, and makes it if it is missing. New bytes are zeros. */
fatsh_status fatsh_truncate(fatsh_volume *volume, const char *path, uint64_t size);

/* `set` and `clear` are sets of bits from enum fatsh_attribute. */
fatsh_status fatsh_set_attributes(fatsh_volume *volume, const char *path, unsigned set,
                                  unsigned clear);

/* Sets the modification time (to now, if `seconds` is NULL), making the file if need be. */
fatsh_status fatsh_touch(fatsh_volume *volume, const char *path, const int64_t *seconds);

/* Copying. As with cp, a source goes into a target that is a directory, or else takes its name;
 * a source that ends in "/." stands for its contents. Modification times are kept. */

/* Copies host files into the volume. */
fatsh_status fatsh_copy_in(fatsh_volume *volume, const char *const *host_paths, size_t count,
                           const char *target, unsigned flags);

/* Copies files to the host. It goes on after a damaged file, and reports each as a
 * FATSH_NOTICE_PROBLEM. The readable start of such a file is saved as NAME.partial. */
fatsh_status fatsh_copy_out(fatsh_volume *volume, const char *const *paths, size_t count,
                            const char *host_target, unsigned flags);

/* These copy or move from one volume to another, or within one if `from` and `to` are the same. */
fatsh_status fatsh_copy(fatsh_volume *from, const char *path, fatsh_volume *to, const char *target,
                        unsigned flags);
fatsh_status fatsh_move(fatsh_volume *from, const char *path, fatsh_volume *to, const char *target,
                        unsigned flags);

/* Stores all that can be read from a host descriptor as the file `path`. */
fatsh_status fatsh_copy_stream(fatsh_volume *volume, int descriptor, const char *path,
                               unsigned flags);

/* One source of fatsh_transfer(). Callers make arrays of these, so it will never get more members.
 * Sources that follow each other in one volume, or on the host, share the prefix of the first. */
typedef struct fatsh_source {
    fatsh_volume *volume; /* NULL for the host */
    const char *path;
    const int *descriptor; /* if it is set, the host's file is read from this, whatever it is */
    const char *prefix;    /* if it is set, it comes before the path in a warning of two sources */
} fatsh_source;

/* A file or directory that is about to be copied. Later releases may add members at the end. */
typedef struct fatsh_item {
    size_t source;    /* the index of the source that it is, or is in */
    unsigned depth;   /* 0 for that source itself */
    const char *path; /* in the source's volume, or on the host */
    bool is_directory;
    unsigned source_attributes;
    size_t problems;         /* how many items before it could not be copied */
    const char *target;      /* the path of its copy */
    size_t directory_length; /* how much of that names the directory */
    bool taken;              /* something has that path already */
    bool may_wait;           /* the copy is paused, as by fatsh_pause() */

    /* The callback may change the rest. What it gives must last until it is next called. */
    const char *name;    /* of the copy; NULL if a directory's contents go straight to `target` */
    int descriptor;      /* a file to take the bytes from instead, or -1 */
    unsigned attributes; /* of a new entry in a volume */
    bool new_time;       /* as with FATSH_NEW_TIMES */
    bool whole_seconds;  /* a time that is kept loses its fraction of a second */
} fatsh_item;

typedef enum fatsh_choice {
    FATSH_CHOICE_COPY,    /* as without a callback */
    FATSH_CHOICE_REPLACE, /* in a volume, first remove the file that has the name, even as an alias
                           */
    FATSH_CHOICE_SKIP,    /* leave it out, with all that it holds */
    FATSH_CHOICE_STOP,    /* keep what has been copied, and end the call */
    FATSH_CHOICE_WAIT     /* call back again with `may_wait`, so that a person can be asked */
} fatsh_choice;

/* It may read the volumes, as the callback of fatsh_walk() may. */
typedef fatsh_choice fatsh_item_fn(void *user, fatsh_item *item);

/* Does the work of the calls above for any sources, into the volume `to` or, if that is NULL, to
 * the host. Two sources in volumes must not have one name, unless FATSH_NO_CLOBBER is set.
 * `callback` may be NULL, and is for a program with rules of its own. If `target` is NULL, nothing
 * is written, and the callback sees each item in turn.
 *
 * With FATSH_KEEP_GOING, an item that cannot be copied is a FATSH_NOTICE_PROBLEM, and a full volume
 * ends the call. The call then fails, but what it has copied stays. A failure in the middle of a
 * file still undoes all that the call did to a volume. */
fatsh_status fatsh_transfer(fatsh_context *context, const fatsh_source *sources, size_t count,
                            fatsh_volume *to, const char *target, unsigned flags,
                            fatsh_item_fn *callback, void *user);

/* On a FATSH_TRAIT_NUMBERED volume, saves the chain of blocks that begins at `block` as a host
 * file. That may be any data block, whether or not a file starts there. */
fatsh_status fatsh_export(fatsh_volume *volume, uint64_t block, const char *host_path);

/* Adds a pattern, as for fnmatch(), of what is left out by fatsh_copy_in(), fatsh_copy_out(),
 * FATSH_OPTION_FROM and the mirrors and diffs below. NULL drops all patterns. One with a slash
 * matches the path below the source, where `**` stands for any number of directories, and any other
 * matches a name. Calls that read a volume's directories ignore case if the volume does. */
fatsh_status fatsh_exclude(fatsh_context *context, const char *pattern);

/* These give the target the contents of the source, and write only what differs. The target is
 * made if it is missing. Read-only files are replaced too, but a directory that is not empty gives
 * way to a file only with FATSH_DELETE. fatsh_mirror_out() follows no link below its target, and
 * removes no mounted image. If the volume is damaged, it removes nothing. */
fatsh_status fatsh_mirror_in(fatsh_volume *volume, const char *host_folder, const char *directory,
                             unsigned flags);
fatsh_status fatsh_mirror_out(fatsh_volume *volume, const char *directory, const char *host_folder,
                              unsigned flags);

typedef enum fatsh_difference {
    FATSH_ONLY_IN_FIRST,
    FATSH_ONLY_IN_SECOND,
    FATSH_BYTES_DIFFER,
    FATSH_KINDS_DIFFER /* one is a file, and the other a directory */
} fatsh_difference;

/* These compare two files or trees, and call back for each path that differs, in byte order. The
 * path is relative to the two, and empty for those themselves. A difference is not a failure. */
typedef void fatsh_difference_fn(void *user, fatsh_difference difference, const char *path);
fatsh_status fatsh_diff(fatsh_volume *first, const char *first_path, fatsh_volume *second,
                        const char *second_path, fatsh_difference_fn *callback, void *user);
fatsh_status fatsh_diff_host(fatsh_volume *volume, const char *host_path, const char *path,
                             fatsh_difference_fn *callback, void *user);

/* Open files. They see each other's writes and follow a move. Deleting or replacing one is
 * refused. One whose creation is rolled back can only be closed. */

/* Opens a file. `mode` is r, r+, w, w+, a or a+, as for fopen(). A file with the read-only
 * attribute opens only with r. */
fatsh_status fatsh_open(fatsh_volume *volume, const char *path, const char *mode,
                        fatsh_file **file);
void fatsh_close(fatsh_file *file);

/* `*done` is short of `size` only at the end of the file, or with a failure. Bytes that come with
 * FATSH_OK have passed fatsh_verify(). Those of a damaged file come with FATSH_E_DAMAGED. */
fatsh_status fatsh_read(fatsh_file *file, void *buffer, size_t size, size_t *done);
fatsh_status fatsh_write(fatsh_file *file, const void *data, size_t size);

/* Fails if the file is known to be damaged, or if a checksum of the image's container shows that
 * what has been read is wrong. In a compressed image, that can mean decoding to its end. */
fatsh_status fatsh_verify(fatsh_file *file);

/* Reads without waiting for that, so that the bytes can be passed on at once. They count as right
 * only after fatsh_verify(). Damage to the file is reported once it or the end is reached. */
fatsh_status fatsh_read_unverified(fatsh_file *file, void *buffer, size_t size, size_t *done);

/* `whence` is SEEK_SET, SEEK_CUR or SEEK_END. */
fatsh_status fatsh_seek(fatsh_file *file, int64_t offset, int whence);
uint64_t fatsh_tell(const fatsh_file *file);
const char *fatsh_file_path(const fatsh_file *file);

/* For programs that must match mtools. Others seldom need these. */

/* Makes SOURCE_DATE_EPOCH stand for the present and no more, as it does in mtools: times are then
 * stored in the local zone, and a later time that a copy keeps is not brought back to it. */
void fatsh_use_local_time(fatsh_context *context);

/* Makes this time stand for the present in the entries that are made or changed from now on. NULL
 * goes back to the clock. */
void fatsh_set_present(fatsh_context *context, const int64_t *seconds);

/* Gives a FAT volume's label a long name, as mtools does; other systems ignore it. It lasts until
 * the label is next set, and fatsh_info() has it as `long_label`. */
fatsh_status fatsh_set_long_label(fatsh_volume *volume, const char *name);

/* Gives the year, month, day, hour, minute and second of a time as the entry stores them, even if
 * they make no date. */
void fatsh_entry_stored_time(const fatsh_entry *entry, fatsh_time which, unsigned fields[6]);

#ifdef __cplusplus
}
#endif

#endif
