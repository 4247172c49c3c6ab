name: leave_one_patient_out
