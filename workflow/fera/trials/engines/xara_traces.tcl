# The traces by which xara.py follows one of xara's interpreters. A trace leaves a command's result and errors as they are.
#
# Python has made the command ::fera_xara_tell, and then calls ::fera_xara::start.

namespace eval ::fera_xara {
    # The commands that have defined the model since Python last took them. Calling Python for each would be slow.
    variable structure {}
    variable loading {}

    # Each is a command's name, "enter" or "leave", and what the trace runs.
    variable traces {}
}

proc ::fera_xara::start {structure_commands loading_commands told_before told_after} {
    variable traces
    set traces {}
    foreach name $structure_commands {lappend traces $name leave {::lappend ::fera_xara::structure}}
    foreach name $loading_commands {lappend traces $name leave {::lappend ::fera_xara::loading}}
    foreach name $told_before {lappend traces $name enter [list ::fera_xara::before $name]}
    foreach name $told_after {lappend traces $name leave [list ::fera_xara::after_success $name]}
    add_traces
}

# `model` and `wipe` make xara's commands anew, without their traces. They make themselves anew too, so a trace on them
# would be gone before they had ended, and an alias stands in for each.
proc ::fera_xara::renew {name args} {
    if {$name eq "wipe"} {tell before wipe wipe ""}
    try {
        uplevel 1 [list ::fera_xara::$name {*}$args]
    } finally {
        add_traces
    }
}

proc ::fera_xara::add_traces {} {
    variable traces
    foreach name {model wipe} {
        if {[namespace which ::$name] ne "" && [interp alias {} $name] eq "" && [info procs ::$name] eq ""} {
            if {[namespace which ::fera_xara::$name] ne ""} {rename ::fera_xara::$name {}}
            rename ::$name ::fera_xara::$name
            interp alias {} $name {} ::fera_xara::renew $name
        }
    }
    foreach {name moment action} $traces {
        if {[namespace which ::$name] ne "" && [list $moment $action] ni [trace info execution ::$name]} {
            trace add execution ::$name $moment $action
        }
    }
}

proc ::fera_xara::stop {} {
    variable traces
    foreach {name moment action} $traces {
        if {[namespace which ::$name] ne ""} {trace remove execution ::$name $moment $action}
    }
    foreach name {model wipe} {
        if {[lindex [interp alias {} $name] 0] eq "::fera_xara::renew"} {
            rename ::$name {}
            rename ::fera_xara::$name ::$name
        }
    }
    # A command that has been renamed still has its trace, which must find something to call.
    proc ::fera_xara::tell {args} {}
}

proc ::fera_xara::before {name command moment} {
    tell before $name $command ""
}

proc ::fera_xara::after_success {name command status result moment} {
    if {$status == 0} {tell after $name $command $result}
}

# Python answers with the text of its exception, if it has raised one.
proc ::fera_xara::tell {args} {
    set complaint [::fera_xara_tell {*}$args]
    if {$complaint ne ""} {error $complaint}
}

# A trace has appended three more values after each command.
proc ::fera_xara::take {list_name} {
    set commands [lmap {command status result moment} [set ::fera_xara::$list_name] {set command}]
    set ::fera_xara::$list_name {}
    return $commands
}

# The running `analyze` as it was written, and the file or the body that it is in. Both are empty for text from Python.
proc ::fera_xara::analyze_site {} {
    for {set depth [info frame]} {$depth > 0} {incr depth -1} {
        set frame [dict merge {cmd "" file "" proc "" line 0} [info frame $depth]]
        if {[regexp {^(::)?analyze\M} [dict get $frame cmd]]} {
            set body ""
            if {[dict get $frame proc] ne ""} {set body [info body [dict get $frame proc]]}
            return [list [dict get $frame cmd] [dict get $frame file] [dict get $frame line] $body]
        }
    }
    return [list analyze "" 0 ""]
}
