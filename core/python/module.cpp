// Defines the Python module component_lasso._core, whose functions _core.pyi documents. Those that
// control the whole process are here, and those that compute are in the bind_*.cpp files.

#include "loops/dispatch.hpp"
#include "python/arguments.hpp"
#include "support/team.hpp"

namespace core::python {
namespace {

nb::list instruction_sets() {
    nb::list names;
    for (const InstructionSet& set : usable_instruction_sets()) names.append(set.name);
    return names;
}

void use_instruction_set(const char* name) {
    for (const InstructionSet& set : usable_instruction_sets()) {
        if (std::string(name) == set.name) {
            loops_in_use = set.loops;
            return;
        }
    }
    throw std::invalid_argument(std::string("This processor cannot run ") + name + ".");
}

// Returns the most memory that the core has held since the last call.
std::size_t take_peak_bytes() { return peak_bytes_held.exchange(bytes_held); }

}  // namespace
}  // namespace core::python

NB_MODULE(_core, module) {
    using namespace core::python;
    module.def("instruction_sets", instruction_sets);
    module.def("use_instruction_set", use_instruction_set, nb::arg("name"));
    module.def("take_peak_bytes", take_peak_bytes);
    module.def("start_task", core::start_task);
    module.def("end_task", core::end_task);
    bind_design(module);
    bind_signals(module);
    bind_solver(module);
}
