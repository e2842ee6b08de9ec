/* mlabel shows and changes a volume's label and serial number. */
#include "base/units.h"
#include "host/system.h"
#include "programs/mtools/disk/boot_sector.h"
#include "programs/mtools/disk/label.h"
#include "programs/mtools/message.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static void show_label(const fatsh_facts *info)
{
    const char *label = fatsh_facts_text(info, "label");
    const char *long_label = fatsh_facts_text(info, "long_label");
    const size_t length = label_length(label);
    const int padding = length < LABEL_LENGTH ? (int)(LABEL_LENGTH - length) : 0;
    if (!*label)
        print_text(" Volume has no label");
    else if (long_label)
        print_text(" Volume label is %s (abbr=%s%*s)", long_label, label, padding, "");
    else
        print_text(" Volume label is %s%*s", label, padding, "");
    putchar('\n');
}

/* Under SOURCE_DATE_EPOCH the number follows from that and from the old one. */
static uint32_t new_serial(uint32_t old)
{
    const char *epoch = getenv("SOURCE_DATE_EPOCH");
    uint64_t seconds;
    uint32_t serial;
    if (epoch && read_number(epoch, &seconds))
        return old + ((uint32_t)seconds * UINT32_C(0x9E3779B1) | 1);
    if (!host_random(&serial, sizeof serial))
        die("the host gives no random bytes for a serial number; give one with -N");
    return serial;
}

static void set_label(fatsh_volume *volume, const char *text)
{
    if (label_length(text) > LABEL_LENGTH)
        die("%s: a label holds at most %d characters", text, LABEL_LENGTH);
    label_store(volume, text);
}

/* An empty line removes the label. The end of the input is no answer, and leaves it alone. */
static void ask_for_label(fatsh_volume *volume)
{
    char line[256];
    fflush(stdout);
    fputs("Enter the new volume label: ", stderr);
    if (!fgets(line, sizeof line, stdin)) {
        fputc('\n', stderr);
        return;
    }
    line[strcspn(line, "\r\n")] = '\0';
    set_label(volume, line);
}

static int run_mlabel(const struct call *call)
{
    if (call->operand_count > 1 || (call->operand_count && !operand_has_drive(call->operands[0])))
        call_refuse(call, "the label goes right after the drive, as in ::LABEL");
    const struct drive_path target = operand_split(call->operand_count ? call->operands[0] : "");
    const bool shows = call_has(call, 's'), named = *target.path;
    const bool sets_serial = call_has(call, 'n') || call_has(call, 'N');
    const bool asks = !named && !shows && !sets_serial && !call_has(call, 'c');
    const bool clears = call_has(call, 'c') && !shows;
    const uint32_t given_serial = call_has(call, 'N') ? serial_option(call) : 0;
    if (named && call_has(call, 'c'))
        call_refuse(call, "-c cannot go with a new label");
    call_warn_unused(call, 'v', "on mlabel; -s shows the label");
    if (shows)
        call_warn_unused(call, 'c', "with -s");
    if (call_has(call, 'N'))
        call_warn_unused(call, 'n', "with -N");

    const bool writes = named || clears || asks || sets_serial;
    fatsh_volume *volume = drive_open(target.letter, writes ? DRIVE_WRITE : DRIVE_READ);
    if (!volume)
        return EXIT_FAILURE;
    fatsh_facts *info;
    require(fatsh_info(volume, &info));
    if (shows || asks)
        show_label(info);
    const uint32_t old_serial = serial_in(info);
    fatsh_facts_free(info);
    if (asks)
        ask_for_label(volume);
    if (named || clears)
        set_label(volume, target.path);
    if (sets_serial)
        require(
            fatsh_set_serial(volume, call_has(call, 'N') ? given_serial : new_serial(old_serial)));
    return EXIT_SUCCESS;
}

const struct program mlabel_program = {"mlabel", "vcsnN:", "[-vcsn] [-N SERIAL] [DRIVE:[LABEL]]",
                                       run_mlabel};
